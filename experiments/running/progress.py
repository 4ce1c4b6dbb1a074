"""Telling the user how far a run has got."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import TypeVar

from rich import progress as bars
from rich.console import Console

_SECONDS_BETWEEN_LINES = 30
_SECONDS_UNNOTICED = 1.0

Item = TypeVar("Item")


class Progress:
    """A bar with the time left on a terminal, and an occasional line in a log."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn("{task.completed:,}/{task.total:,}"),
            bars.TimeElapsedColumn(),
            bars.TextColumn("gone,"),
            bars.TimeRemainingColumn(),
            bars.TextColumn("left"),
            console=console,
            transient=True,
            refresh_per_second=4,
            speed_estimate_period=120,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("Loading", total=None)
        self._ended = threading.Event()

    def __enter__(self) -> "Progress":
        self._bar.start()
        if not self._console.is_terminal:
            threading.Thread(target=self._log, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._console.is_terminal:
            self._bar.stop()

    def say(self, message: str) -> None:
        self._console.print(message, markup=False, highlight=False, soft_wrap=True)

    def stage(self, description: str, total: int | None = None, done: int = 0) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(description, total=total, completed=done)
        if not self._console.is_terminal:
            self.say(f"{description}...")

    def advance(self, count: int = 1) -> None:
        self._bar.advance(self._task, count)

    def _log(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_LINES):
            for task in self._bar.tasks:
                done = f"{task.completed:,} of {task.total:,}, " if task.total else ""
                line = f"{task.description}: {done}{timedelta(seconds=int(task.elapsed or 0))} gone"
                if task.time_remaining is not None:
                    line += f", {timedelta(seconds=task.time_remaining)} left"
                self.say(line)

    def track(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            self.advance()
            yield item


@contextmanager
def waiting(description: str) -> Iterator[None]:
    """Once a call has taken long enough to be noticed: a spinner, or in a notebook a line."""
    console = Console(stderr=True)
    with ExitStack() as shown:

        def show() -> None:
            if console.is_jupyter:
                print(f"{description}...", file=sys.stderr)
            elif console.is_terminal:
                shown.enter_context(console.status(f"{description}..."))

        (timer := threading.Timer(_SECONDS_UNNOTICED, show)).start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
