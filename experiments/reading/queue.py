"""The table `cluster` of a trial file."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from stocks.options import Options


def _plain(text: str) -> str:
    if not re.fullmatch(r"[\w.,:=@/+ -]+", text):
        raise ValueError("goes into a job script, so may hold only letters, digits and .,:=@/+-")
    return text


_Word = Annotated[str, AfterValidator(_plain)]


class Queue(Options):
    """Workers in the jobs of a batch queue."""

    system: Literal["slurm", "pbs", "sge"]
    jobs: Annotated[int, Field(ge=1, le=10_000)] = 1
    cores: Annotated[int, Field(ge=1, le=1024)] = 1
    memory: _Word | None = None
    """Of a job; by default 2 GB for each core."""
    walltime: _Word = "01:00:00"
    queue: _Word | None = None
    account: _Word | None = None
    interface: _Word | None = None
    directives: tuple[_Word, ...] = ()
    prologue: tuple[str, ...] = ()
    """Lines of shell that each job runs first."""
    tls: bool = True

    def job_options(self) -> dict[str, Any]:
        """As dask-jobqueue names them."""
        return {
            "cores": self.cores,
            "memory": self.memory or f"{2 * self.cores}GB",
            "walltime": self.walltime,
            "queue": self.queue,
            "project" if self.system == "sge" else "account": self.account,
            "interface": self.interface,
            "job_extra_directives": list(self.directives),
            "job_script_prologue": list(self.prologue),
            "security": self.tls or None,
        }
