"""Timing a function or a command."""

import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import psutil

T = TypeVar("T")


def best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The shortest time, which is the one least disturbed by the rest of the machine; and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The mean time of each. They take turns, so that slow spells of the machine fall on all alike."""
    rounds = [[best_of(1, work)[0] for work in works] for _ in range(repeats)]
    return [sum(times) / repeats for times in zip(*rounds, strict=True)]


def tenfold(small: Callable[[], object], large: Callable[[], object]) -> tuple[float, float]:
    """The time of each, where one is ten times the work. The small one runs ten times in each turn."""
    ten, one = in_turns(5, lambda: [small() for _ in range(10)], large)
    return ten / 10, one


def call(*command: object, status: int = 0) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode != status:
        raise RuntimeError(f"{command} gave status {done.returncode}: {done.stderr}")
    return done.stdout


def time_and_memory(command: Sequence[object]) -> tuple[float, float]:
    """Seconds, and the peak in bytes of the resident memory of the command and all its children together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(process.stderr.read().decode())
    return time.perf_counter() - start, peak
