"""What a batch says while it runs: bars on a terminal, lines in a log."""

import sys
from typing import Any, Self

from cpuekit.run.jobs import Outcome


class Report:
    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.bars: Any = None
        self.tasks: dict[str, Any] = {}

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = [TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()]
            status = TextColumn("{task.fields[status]}", markup=False)
            self.bars = Progress(*columns, status, console=Console(stderr=True), transient=True)
            self.bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.bars:
            self.bars.stop()

    def step(self, name: str, status: str, share: float | None) -> None:
        if self.bars:
            if name not in self.tasks:
                self.tasks[name] = self.bars.add_task(name, total=1, status=status)
            self.bars.update(self.tasks[name], completed=share, status=status)
        elif share is None:
            print(f"{name}: {status}", file=sys.stderr, flush=True)

    def finished(self, name: str, outcome: Outcome) -> None:
        self.done += 1
        if name in self.tasks:
            self.bars.remove_task(self.tasks.pop(name))
        print(f"[{self.done}/{self.total}] {name}: {outcome.state}", file=sys.stderr, flush=True)
        for line in outcome.for_author:
            print(f"    {line}", file=sys.stderr, flush=True)
