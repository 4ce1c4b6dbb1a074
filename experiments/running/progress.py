"""Telling the user how far a run has got."""

import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import TypeVar

from rich import progress as bars
from rich.console import Console

_SECONDS_BETWEEN_LINES = 30

Item = TypeVar("Item")


class Progress:
    """A bar with the time left on a terminal, and an occasional line in a log."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn("{task.completed:,}/{task.total:,}"),
            bars.TimeRemainingColumn(),
            bars.TextColumn("left"),
            console=console,
            transient=True,
            refresh_per_second=4,
            speed_estimate_period=120,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("Loading", total=None)
        self._last_line = time.monotonic()

    def __enter__(self) -> "Progress":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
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
        task, now = self._bar.tasks[0], time.monotonic()
        if not self._console.is_terminal and now - self._last_line > _SECONDS_BETWEEN_LINES:
            left = (
                ""
                if task.time_remaining is None
                else f", {timedelta(seconds=task.time_remaining)} left"
            )
            self.say(f"{task.description}: {task.completed:,} of {task.total:,}{left}")
            self._last_line = now

    def track(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            self.advance()
            yield item
