"""The script of a job, and the keys that it reads.

dask-jobqueue writes the header and the worker's command, and quotes nothing. Each batch system
also reads a header by rules of its own. So no path goes there, and each in the body is quoted.
"""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from shlex import quote
from typing import Any

import dask.config
from distributed import Security

from cluster import settings
from cluster.systems import System

_KEYS = {"ca_file": "ca.pem", "cert": "cert.pem", "key": "key.pem"}
# By bare names, since the worker starts in their folder, and Dask misreads some whole paths.
_TLS: dict[str, object] = {
    "distributed.comm.require-encryption": True,
    "distributed.comm.tls.ca-file": _KEYS["ca_file"],
    "distributed.comm.tls.worker.cert": _KEYS["cert"],
    "distributed.comm.tls.worker.key": _KEYS["key"],
}


class Scripts:
    """`options` are dask-jobqueue's, and Dask's configuration supplies any that they leave out."""

    def __init__(self, system: System, options: Mapping[str, Any], folder: Path) -> None:
        self._job = _job_class(system)
        self._system, self._options, self.folder = system, options, folder
        self.security = Security.temporary() if options.get("security") else None
        self.protocol = "tls" if self.security else "tcp"
        self.interface: str | None = options.get("interface") or self._configured("interface")
        self.cores: int = options["cores"]
        self.memory: str = options["memory"]
        self.text("tcp://127.0.0.1:0", "unsent")  # so that a bad option is met before any job

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def text(self, scheduler: str, name: str) -> str:
        """Its workers are called `name`, with a number after it if there are several."""
        options, python = self._options, self._configured("python") or quote(sys.executable)
        arguments = ["--no-dashboard", "--dashboard-address", settings.LOOPBACK]
        arguments += ["--preload", "cluster.listening"]
        given = settings.QUEUED | (_TLS if self.security else {})
        prologue = [
            f"exec >>{quote(str(self.log(name)))} 2>&1",
            *options.get("job_script_prologue", ()),
            *(f"export {_variable(key)}={quote(str(v))}" for key, v in given.items()),
            # A user's own results.py or stocks.py must not be taken for our packages. -P sees to
            # that, but not where a prologue has left an empty entry in PYTHONPATH.
            f"cd {quote(str(self.folder))}",
        ]
        ours = {
            "processes": self.cores,
            "job_name": "rorqual",
            "python": f"{python} -P",
            "security": None,
            "protocol": self.protocol,
            "interface": self.interface and quote(self.interface),
            "worker_extra_args": [*(self._configured("worker-extra-args") or ()), *arguments],
            "job_extra_directives": [
                *self._system.header,
                *options.get("job_extra_directives", ()),
            ],
            "job_script_prologue": prologue,
        }
        return str(self._job(scheduler, name, **{**options, **ours}).job_script())

    @contextmanager
    def keys_shared(self) -> Iterator[None]:
        """The keys are on disk, for their owner alone, only while the run lasts."""
        keys = self.security.get_tls_config_for_role("worker") if self.security else {}
        files = {self.folder / name: keys[role] for role, name in _KEYS.items() if keys}
        try:
            for path, text in files.items():
                path.unlink(missing_ok=True)
                path.touch(mode=0o600)
                path.write_text(text)
            yield
        finally:
            for path in files:
                path.unlink(missing_ok=True)

    def _configured(self, key: str) -> Any:
        return dask.config.get(f"jobqueue.{self._system.name}.{key}", None)


def _job_class(system: System) -> Any:
    """Importing dask-jobqueue makes Ctrl-C exit in silence with status 0, which is undone."""
    usual = signal.getsignal(signal.SIGINT)
    from dask_jobqueue import pbs, sge, slurm

    if usual is not None and signal.getsignal(signal.SIGINT) is not usual:
        signal.signal(signal.SIGINT, usual)
    return {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "sge": sge.SGEJob}[system.name]


def _variable(key: str) -> str:
    """The name of one of Dask's settings in the environment."""
    return "DASK_" + key.upper().replace(".", "__").replace("-", "_")
