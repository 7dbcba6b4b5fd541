"""A real Dask scheduler and two worker processes, on localhost."""

import shutil
import subprocess

import pytest
from helpers import EXAMPLES, PAPER, ROOT, assert_holds, tables_of, write
from run.test_batch import wait_until

from cpuekit.run.warm import CAN_FORK

pytestmark = pytest.mark.system
FILES = ["uri.yml", "delaware_bay.yml", "diel.yml", "both.yml"]
BOTH = {"template": "combined", "paper": PAPER, "series": {"URI": "uri.yml", "Delaware Bay": "delaware_bay.yml"}}


def test_a_cluster_gives_the_tables_of_a_local_run_even_when_a_worker_is_killed(tmp_path, start, port):
    shutil.copytree(EXAMPLES, client := tmp_path / "client")
    write(client / "both.yml", BOTH)
    subprocess.run(["cpuekit", "run", *FILES, "--out", tmp_path / "local", "--jobs", "2"], cwd=client, check=True)
    address = f"tcp://127.0.0.1:{port}"
    start(
        "dask",
        "scheduler",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    )
    options = [
        "--host",
        "127.0.0.1",
        "--nthreads",
        1,
        "--no-nanny",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    workers = [start("dask", "worker", address, *options, cwd=tmp_path) for _ in range(2)]

    def run(out):
        return start("cpuekit", "run", *FILES, "--out", tmp_path / out, "--scheduler", address, cwd=client)

    def kernels_of(worker):
        return [kernel for warm in worker.children() for kernel in warm.children()] if CAN_FORK else worker.children()

    assert run("whole").wait(600) == 0
    batch = run("interrupted")
    wait_until(lambda: kernels_of(workers[0]))
    workers[0].kill()
    assert batch.wait(600) == 0
    for name in (file.removesuffix(".yml") for file in FILES):
        assert tables_of(tmp_path / "whole" / name) == tables_of(tmp_path / "local" / name)
        assert tables_of(tmp_path / "interrupted" / name) == tables_of(tmp_path / "local" / name)


def test_the_manuals_commands_listen_on_this_machine_alone(tmp_path, start, port):
    manual = (ROOT / "docs/paper.md").read_text(encoding="utf-8").replace("8786", str(port))
    servers = [start(*line.split(), cwd=tmp_path) for line in manual.splitlines() if line.startswith("dask ")]
    from distributed import Client  # which the README's tests do not install

    with Client(f"tcp://127.0.0.1:{port}", timeout=60) as client:
        client.wait_for_workers(1, timeout=60)
    processes = [own for server in servers for own in (server, *server.children(recursive=True))]
    listening = {own.laddr.ip for process in processes for own in process.net_connections() if own.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


def test_an_unreachable_scheduler_gives_a_message(tmp_path, port):
    command = ["cpuekit", "run", EXAMPLES / "uri.yml", "--scheduler", f"tcp://127.0.0.1:{port}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert_holds(done.stderr, "Cannot reach a scheduler", "dask scheduler")
    assert "Traceback" not in done.stderr
