"""Saying what a run is waiting for, when nothing has finished for a while."""

import time
from collections.abc import Callable

from cluster.health import Health
from cluster.words import counted, lasting

_QUIET_SECONDS = 60.0
_LONGEST_FIRST_SECONDS, _LONGEST_GAP_SECONDS = 600.0, 3600.0


class Waiting:
    """It speaks after a minute, then whenever the wait has doubled, and at last once an hour."""

    def __init__(self, health: Health, say: Callable[[str], None]) -> None:
        self._health, self._say = health, say
        self._usual = 0.0
        """The longest that tasks have taken. A run of slow tasks need not remark on each."""
        self._has_told_of_none = self._could_work = False
        self.begin()

    def begin(self) -> None:
        self._since = self._working_since = time.monotonic()
        self._due = max(_QUIET_SECONDS, min(2 * self._usual, _LONGEST_FIRST_SECONDS))

    def end(self) -> None:
        """A task has finished."""
        self._usual = max(self._usual, time.monotonic() - self._working_since)
        self._has_told_of_none = False
        self.begin()

    def remark(self, tasks: int, threads: int) -> None:
        """If it is time to. So many tasks are unfinished, and so many threads can work on them."""
        health, now = self._health, time.monotonic()
        if not (threads and self._could_work):
            self._working_since = now
        self._could_work = bool(threads)
        if not health.threads and not self._has_told_of_none:
            self._has_told_of_none = True
            self._say("Waiting for workers.")
        if (spell := now - self._since) < self._due:
            return
        self._due = spell + min(spell, _LONGEST_GAP_SECONDS)
        causes = [*health.troubles(), *(health.jobs.awaited() if health.jobs else ())]
        if threads:
            opening = _still_working(tasks, threads, now - self._working_since)
        else:
            opening = f"Still waiting for workers, after {lasting(spell)}."
            causes = causes or ["None is connected to the scheduler."]
        self._say(" ".join([opening, *causes]))


def _still_working(tasks: int, threads: int, seconds: float) -> str:
    running = counted(min(tasks, threads), "task has", "tasks have")
    rest = f", with {tasks - threads:,} more to follow" * (tasks > threads)
    usual = "That is usual while a model compiles, or when fits are long."
    return f"Still working: {running} been running for {lasting(seconds)}{rest}. {usual}"
