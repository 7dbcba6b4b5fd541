"""The sheet, as a user at a terminal meets them."""

import os
import select
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from helpers import assert_holds, hauls, long_table, write

import cpuekit

pytestmark = pytest.mark.slow
pty = pytest.importorskip("pty")
SETS = hauls()
LATE = SETS["year"] >= 2003
# Its counts and weights give different series, and so do its minutes and its distances.
DOUBTFUL = SETS.drop(columns=["hours", "catch"]).assign(
    number=SETS["catch"], weight=SETS["catch"] * np.where(LATE, 1.5, 0.5), distance=2, minutes=np.where(LATE, 20, 30)
)
END_OF_INPUT, CTRL_C = "\x04", "\x03"
# As a login does, this makes the terminal the command's own, so that Ctrl-C reaches it.
PROGRAM = (
    "import fcntl, signal, sys, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); "
    "signal.signal(signal.SIGINT, signal.default_int_handler); from cpuekit.run.cli import main; sys.exit(main())"
)


@pytest.fixture
def typed(tmp_path):
    def talk(keys, *arguments, table=DOUBTFUL, encoding="utf-8"):
        """Types the next keys at each prompt. Gives the exit status and the screen."""
        write(tmp_path / "a.csv", table)
        ours, theirs = pty.openpty()
        process = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, "init", "a.csv", *arguments],
            **dict.fromkeys(["stdin", "stdout", "stderr"], theirs),
            cwd=tmp_path,
            env=os.environ | {"COLUMNS": "80", "PYTHONIOENCODING": encoding},
            start_new_session=True,
        )
        os.close(theirs)
        screen = b""
        keys = list(keys)
        try:
            while select.select([ours], [], [], 300)[0] and (more := _read(ours)):
                screen += more
                if screen.endswith((b"change: ", b"back: ")):
                    # Python misses a Ctrl-C that comes between its prompt and its read, as no person's can.
                    while psutil.Process(process.pid).status() == psutil.STATUS_RUNNING:
                        time.sleep(0.01)
                    os.write(ours, keys.pop(0).encode())
            assert keys == []
            return process.wait(60), screen.decode(encoding).replace("\r\n", "\n")
        finally:
            process.kill()
            process.wait()
            os.close(ours)

    return talk


def _read(terminal):
    try:
        return os.read(terminal, 4096)
    except OSError:  # how Linux says that the command has ended
        return b""


def data_of(folder):
    return cpuekit.load_parameters(folder / "a.yml").data


def test_yes_confirms_the_sheet(typed, tmp_path):
    status, screen = typed(["\n", "yes\n"])
    assert (status, data_of(tmp_path).unconfirmed) == (0, {})
    assert_holds(screen, "240 sets in 2000-2005, of which 57% caught", " 4 Catch     number: 0 to 84. Or weight", "█")
    assert max(map(len, screen.splitlines())) <= 80


def test_a_line_is_changed_by_number_by_name_or_by_a_formula(typed, tmp_path):
    keys = ["4", "2", "5", "speed", "distance * minutes", "8", "Year: {min: 2002}", "paper.survey=mine", "y"]
    status, screen = typed([f"{key}\n" for key in keys], encoding="cp1252")
    data = data_of(tmp_path)
    assert (status, data.columns.catch, data.derive[data.columns.effort[0]]) == (0, "weight", "distance * minutes")
    assert_holds(screen, "2. weight: 0 to", "240 sets, 57% with catch", "no column 'speed'", "160 sets in 2002-2005")


def test_the_end_of_input_leaves_it_unconfirmed(typed, tmp_path):
    assert typed([END_OF_INPUT])[0] == 0
    assert list(data_of(tmp_path).unconfirmed) == ["key", "catch", "effort"]


def test_ctrl_c_writes_nothing(typed, tmp_path):
    status, screen = typed(["4\n", CTRL_C])
    assert (status, screen.splitlines()[-1]) == (1, "Stopped. Nothing was written.")
    assert not (tmp_path / "a.yml").exists()


def test_the_species_is_changed(typed, tmp_path):
    status, screen = typed(["3\n", "Raja alva\n", "raja alba\n", "yes\n"], table=long_table())
    assert (status, data_of(tmp_path).catches.keep) == (0, {"species": ["Raja alba"]})
    assert_holds(screen, "That is only the commonest", "Gadus morhua: 240 rows", "Did you mean 'Raja alba'?")
