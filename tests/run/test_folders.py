"""Whatever fails, and wherever a run is killed: a paper is whole, the user's files are there, and a rerun succeeds."""

import builtins
import errno
import io
import os
import shutil
import stat
import threading
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest
from helpers import assert_holds, write

from cpuekit import disk
from cpuekit.errors import CpuekitError
from cpuekit.run import folders

OLD, NEW = ({"paper.html": text, "tables/index.csv": text, "paper.docx": text} for text in (b"old", b"new"))
USERS = [b"edited", b"mine"]
OPERATIONS = [(os, name) for name in ("rename", "replace", "mkdir", "rmdir", "unlink", "fsync", "chmod", "utime")]
OPERATIONS += [(io, "open"), (builtins, "open")]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(disk, "PAUSES", (0, 0))


def used_folder(out):
    folders.publish(out / "a", OLD, {"fingerprint": "old"})
    write(out / "a/notes/todo.txt", "mine")
    write(out / "a/paper.docx", "edited")
    (out / "a/empty").mkdir()
    return out / "a"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_whole(folder, *versions):
    found = contents(folder)
    assert found["paper.html"] == found["tables/index.csv"]
    assert found["paper.html"] in [version["paper.html"] for version in versions]
    assert sorted(content for content in found.values() if content in USERS) == USERS
    assert (folder / "empty").is_dir()


def assert_recovers(folder):
    folders.prepare(folder)
    assert_whole(folder, OLD, NEW)
    folders.publish(folder, NEW, {"fingerprint": "new"})
    assert_whole(folder, NEW)
    assert folders.is_current(folder, "new")
    assert sorted(path.name for path in folder.parent.iterdir()) == [folders.LOCK, "a"]


@contextmanager
def at_operation(steps, action):
    """Calls `action` before each of these file operations. The list that it gives holds those that were reached."""
    numbers, reached = count(), []

    def watching(real):
        def operation(*given, **options):
            if (number := next(numbers)) in steps:
                reached.append(number)
                action()
            return real(*given, **options)

        return operation

    with pytest.MonkeyPatch.context() as patch:
        for module, name in OPERATIONS:
            patch.setattr(module, name, watching(getattr(module, name)))
        yield reached


@pytest.mark.parametrize("code", [errno.EACCES, errno.ENOSPC])
@pytest.mark.parametrize("lasting", [1, 3, 10_000])
@pytest.mark.slow
def test_each_file_operation_fails_in_turn(tmp_path, code, lasting):
    def fail():
        raise OSError(code, os.strerror(code))

    for step in count():
        folder = used_folder(tmp_path / str(step))
        with at_operation(range(step, step + lasting), fail) as reached, suppress(CpuekitError):
            folders.publish(folder, NEW, {"fingerprint": "new"})
        assert_recovers(folder)
        if not reached:
            break
    assert step > 30


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.slow
def test_a_run_is_killed_at_each_step_and_leaves_no_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "LOCK_SECONDS", 5)
    for step in count():
        folder = used_folder(tmp_path / str(step))
        if not (child := os.fork()):
            with at_operation([step], lambda: os._exit(9)), suppress(BaseException):
                folders.publish(folder, NEW, {"fingerprint": "new"})
            os._exit(0)
        killed = os.waitpid(child, 0)[1]
        assert_recovers(folder)
        if not killed:
            break
    assert step > 30


def test_runs_that_finish_together_lose_nothing(tmp_path):
    def run(files):
        for _ in range(15):
            folders.prepare(folder)
            folders.publish(folder, files, {})
        done.append(files)

    folder, done = used_folder(tmp_path), []
    runs = [threading.Thread(target=run, args=[files]) for files in (OLD, NEW, NEW)]
    for thread in runs:
        thread.start()
    for thread in runs:
        thread.join()
    assert len(done) == 3
    assert_recovers(folder)


def test_a_file_that_is_saved_during_the_replacement_stays(tmp_path, monkeypatch):
    def rename(source, target):
        if Path(source) == folder:
            write(folder / "late.txt", "late")
        real(source, target)

    folder, real = used_folder(tmp_path), os.rename
    monkeypatch.setattr(os, "rename", rename)
    folders.publish(folder, NEW, {})
    assert_whole(folder, NEW)
    assert (folder / "late.txt").read_text() == "late"


@pytest.fixture
def windows(monkeypatch):
    """Its rules: an open file holds its folders where they are, and a read-only one cannot be deleted."""
    opened, rename, unlink = set(), os.rename, os.unlink

    def refusing_rename(source, target):
        if any(path.is_relative_to(source) for path in opened):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        rename(source, target)

    def refusing_unlink(path, **options):
        if not os.lstat(path, **options).st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        unlink(path, **options)

    monkeypatch.setattr(os, "rename", refusing_rename)
    monkeypatch.setattr(os, "unlink", refusing_unlink)
    return opened


def test_with_a_table_open_the_new_paper_is_kept_beside_the_old(tmp_path, windows):
    folder = used_folder(tmp_path)
    for held, beside in [("a", "a.new"), ("a.new", "a.new-2")]:
        windows.add(tmp_path / held / "tables/index.csv")
        with pytest.raises(CpuekitError) as caught:
            folders.publish(folder, NEW, {"fingerprint": "new"})
        assert_holds(
            str(caught.value), f"the new files are in {tmp_path / beside}", f"Close {folder / 'tables/index.csv'}"
        )
        assert_whole(folder, OLD)
        assert folders.is_current(tmp_path / beside, "new")
    windows.clear()
    assert_recovers(folder)


def test_a_file_that_is_let_go_in_time_is_waited_for(tmp_path, windows, monkeypatch):
    folder = used_folder(tmp_path)
    windows.add(folder / "paper.html")
    monkeypatch.setattr(disk.time, "sleep", lambda _: windows.clear())
    folders.publish(folder, NEW, {})
    assert_whole(folder, NEW)


def test_a_stand_in_that_the_user_worked_in_stays(tmp_path, windows):
    folder = used_folder(tmp_path)
    windows.add(folder / "paper.html")
    with pytest.raises(CpuekitError):
        folders.publish(folder, NEW, {})
    write(tmp_path / "a.new/paper.docx", "edited there")
    windows.clear()
    folders.publish(folder, NEW, {})
    assert (tmp_path / "a.new/paper.docx").read_text() == "edited there"


def test_a_read_only_file_blocks_nothing(tmp_path, windows):
    folder = used_folder(tmp_path)
    for name in ("notes/todo.txt", "paper.html"):
        (folder / name).chmod(stat.S_IRUSR)
    shutil.copytree(folder, tmp_path / ".a.old")  # as release 0.1.0 left it
    folders.publish(folder, OLD, {})
    assert_recovers(folder)


def test_a_replacement_that_release_0_1_0_left_half_way_is_undone(tmp_path):
    used_folder(tmp_path).rename(tmp_path / ".a.old")
    write(tmp_path / ".a.new/paper.html", "half")
    assert_recovers(tmp_path / "a")


@pytest.mark.skipif(os.name != "posix", reason="links need privileges on Windows")
def test_links_stay_links(tmp_path):
    folder = used_folder(tmp_path / "elsewhere")
    (folder / "data").symlink_to(write(tmp_path / "raw/tows.csv", "raw").parent)
    (tmp_path / "a").symlink_to(folder)
    folders.publish(tmp_path / "a", NEW, {})
    assert [(tmp_path / "a").is_symlink(), (folder / "data").is_symlink(), (tmp_path / "raw/tows.csv").exists()] == [
        True
    ] * 3
    assert_whole(folder, NEW)
