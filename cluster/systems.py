"""The commands of each batch system: submitting a job, asking after it, and cancelling it."""

import getpass
import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import ClassVar, NamedTuple

_SECONDS_TO_ANSWER = 120


class QueueError(Exception):
    """A command of the queue failed, with what it said."""


class Phase(Enum):
    PENDING = auto()
    RUNNING = auto()
    ENDED = auto()


class State(NamedTuple):
    phase: Phase
    reason: str = ""
    """In the queue's own words."""


class System(ABC):
    name: ClassVar[str]
    header: ClassVar[tuple[str, ...]] = ()
    """Directives that our script needs, beyond those of dask-jobqueue."""

    @abstractmethod
    def submit(self, script: Path, notices: Path) -> str:
        """The job's id. What the queue itself has to say of the job goes to `notices`."""

    @abstractmethod
    def states(self, ids: Sequence[str]) -> dict[str, State]:
        """Of every one of them. A queue that does not answer is an error, and ends no job."""

    def cancel(self, ids: Sequence[str]) -> None:
        _call("qdel", *ids)


class Slurm(System):
    """An id is a number, with `;CLUSTER` if a directive sent the job to another cluster."""

    name = "slurm"
    _PENDING = ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED")
    _ENDED = (
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
        *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
    )

    def submit(self, script: Path, notices: Path) -> str:
        # SLURM fills in %j and the like, unless the name has a backslash, which it then unescapes.
        special = "\\" if "\\" in str(notices) else "%"
        output = str(notices).replace(special, 2 * special)
        said = _output("sbatch", "--parsable", f"--output={output}", str(script))
        return _job_id(r"^\d+(;\S+)?$", said)

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        found = dict.fromkeys(ids, State(Phase.ENDED))
        asked = ("--noheader", "--all", "--states=all", f"--user={os.getuid()}")
        for flags, numbers in self._by_cluster(ids).items():
            listed = _output("squeue", *asked, "--format=%i|%T|%r", *flags)
            for number, state, reason in re.findall(r"^(\d+)\|(\w+)\|(.*)$", listed, re.M):
                if number not in numbers:
                    continue
                if state in self._PENDING:
                    found[numbers[number]] = State(Phase.PENDING, reason * (reason != "None"))
                else:
                    phase = Phase.ENDED if state in self._ENDED else Phase.RUNNING
                    found[numbers[number]] = State(phase, state)
        return found

    def cancel(self, ids: Sequence[str]) -> None:
        for flags, numbers in self._by_cluster(ids).items():
            _call("scancel", *flags, *numbers)

    @staticmethod
    def _by_cluster(ids: Sequence[str]) -> dict[tuple[str, ...], dict[str, str]]:
        """Each id by its number, under the flags that name its cluster."""
        groups: dict[tuple[str, ...], dict[str, str]] = {}
        for whole in ids:
            number, _, cluster = whole.partition(";")
            groups.setdefault((f"--clusters={cluster}",) if cluster else (), {})[number] = whole
        return groups


class Pbs(System):
    """An id is `NUMBER.SERVER`, and `qstat` may spell the server otherwise than `qsub` did."""

    name = "pbs"

    def submit(self, script: Path, notices: Path) -> str:
        said = _output("qsub", "-j", "oe", "-o", _if_plain(notices), str(script))
        return _job_id(r"^\d+(\.\S+)?$", said)

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        done = _call("qstat", "-f", *ids)  # which fails if any has ended, and lists the rest
        letters = dict(re.findall(r"^Job Id: (\d+).*?job_state = (\w)", done.stdout, re.M | re.S))
        for line in done.stderr.splitlines():
            if re.search("Unknown Job Id|Job has finished", line, re.I):
                letters |= dict.fromkeys(re.findall(r"(?<!\S)\d+", line), "F")
        found = {}
        for whole in ids:
            if not (letter := letters.get(whole.partition(".")[0])):
                raise QueueError(done.stderr.strip() or f"qstat said nothing of job {whole}")
            if letter in "QHWTM":
                found[whole] = State(Phase.PENDING, "held" * (letter == "H"))
            else:
                found[whole] = State(Phase.ENDED if letter in "CFX" else Phase.RUNNING)
        return found


class Sge(System):
    name = "sge"
    header = ("-S /bin/bash",)  # many sites pass over the script's first line, and use csh

    def submit(self, script: Path, notices: Path) -> str:
        return _job_id(r"^\d+$", _output("qsub", "-terse", "-o", _if_plain(notices), str(script)))

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        found = dict.fromkeys(ids, State(Phase.ENDED))
        rows = map(str.split, _output("qstat", "-u", getpass.getuser()).splitlines())
        for number, letters in [(row[0], row[4]) for row in rows if row[4:] and row[0] in found]:
            if "E" in letters:  # it could not be started, and would stay in the queue for ever
                found[number] = State(Phase.ENDED, letters)
            elif "q" in letters:
                found[number] = State(Phase.PENDING, "held" * ("h" in letters))
            else:
                found[number] = State(Phase.RUNNING)
        return found


SYSTEMS: dict[str, System] = {system.name: system for system in (Slurm(), Pbs(), Sge())}


def _if_plain(path: Path) -> str:
    """`qsub` reads hosts, lists and variables into a path, and has no way to escape them."""
    return str(path) if re.fullmatch(r"[\w./+-]+", str(path), re.ASCII) else os.devnull


def _job_id(pattern: str, said: str) -> str:
    if not (match := re.search(pattern, said, re.M)):
        raise QueueError(f"there is no job id in its answer, {said.strip()!r}")
    return match[0]


def _output(*command: str) -> str:
    if (done := _call(*command)).returncode:
        said = done.stderr.strip() or done.stdout.strip()
        raise QueueError(said or f"{command[0]} ended with status {done.returncode}")
    return done.stdout


def _call(*command: str) -> subprocess.CompletedProcess[str]:
    # A user's own filters would hide our jobs, or spare them.
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=kept,
            timeout=_SECONDS_TO_ANSWER,
            start_new_session=True,  # or Ctrl-C could leave a job whose id we never heard
        )
    except subprocess.TimeoutExpired:
        raise QueueError(f"{command[0]} did not answer") from None
    except OSError as error:
        raise QueueError(f"{command[0]}: {error.strerror}") from None
