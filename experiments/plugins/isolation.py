"""Calls to a user's code, made in a child process so that a hang or a crash costs one call."""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from experiments.plugins.code import Code
from experiments.plugins.scratch import remove
from stocks.status import Status

_SECONDS_TO_LOAD = 300
_LONGEST_MESSAGE = 4000
_KILLED = -9


class PluginError(Exception):
    def __init__(self, message: str, status: Status = Status.ERROR) -> None:
        super().__init__(message.strip()[-_LONGEST_MESSAGE:])
        self.status = status


_CHILDREN: dict[tuple[int, str, bytes], "_Child"] = {}


def call(code: Code, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(what code names, *arguments)`. Raises PluginError for whatever goes wrong."""
    key = (threading.get_ident(), code.digest, code.pickled)
    if key not in _CHILDREN or not _CHILDREN[key].alive:
        _CHILDREN[key] = _Child(code)
    return _CHILDREN[key].ask((function, arguments), seconds)


@atexit.register
def stop_children() -> None:
    while _CHILDREN:
        _CHILDREN.popitem()[1].stop()


class _Child:
    def __init__(self, code: Code) -> None:
        self._folder, self.alive = Path(tempfile.mkdtemp(prefix="rorqual-plugin-")), True
        code.unpack(self._folder)
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
        )
        try:
            self.ask(code, _SECONDS_TO_LOAD)
        except PluginError:
            self.stop()
            raise

    def ask(self, question: object, seconds: float) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        timer, start = threading.Timer(seconds, _kill, [self._process.pid]), time.monotonic()
        self._log.truncate(0)
        timer.start()
        try:
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
            failure, answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._log.seek(0)
            said = self._log.read().decode(errors="replace")
            self.stop()
            if time.monotonic() - start >= seconds:
                cause = f"{said}\nstopped at the time limit of {seconds:g} s"
                raise PluginError(cause, Status.TIMED_OUT) from None
            code = self._process.returncode
            why = ": it was killed, perhaps for lack of memory" * (code == _KILLED)
            raise PluginError(f"{said}\nits process ended ({code}){why}") from None
        except BaseException:
            self.stop()
            raise
        finally:
            timer.cancel()
        if failure:
            raise PluginError(failure.replace(f"{self._folder}{os.sep}", ""))
        return answer

    def stop(self) -> None:
        if self.alive:
            self.alive = False
            _kill(self._process.pid)
            with suppress(OSError), self._log, self._process:
                pass  # this closes its pipes, and waits for it to end
            remove(self._folder)


def _kill(pid: int) -> None:
    """With whatever it started."""
    _kill_children(pid)
    with suppress(psutil.Error):
        psutil.Process(pid).kill()


def _kill_children(pid: int) -> None:
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def _serve(parent: psutil.Process) -> None:
    questions, answers, folder = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), Path.cwd()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the plug-in prints must not mix with the answers

    def leave_with_parent() -> None:
        with suppress(psutil.Error):
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        _kill_children(os.getpid())
        os.chdir(folder.parent)
        remove(folder)
        _kill(os.getpid())

    threading.Thread(target=leave_with_parent).start()
    plugin = None
    while questions.peek():
        question, answer = pickle.load(questions), None
        try:
            if plugin is None:
                plugin = question.load(folder)
            else:
                answer = question[0](plugin, *question[1])
            reply = pickle.dumps(("", answer))
        except (Exception, SystemExit) as error:
            reply = pickle.dumps((_describe(error), None))
        answers.write(reply)
        answers.flush()


def _describe(error: BaseException) -> str:
    """The user's own part of the traceback."""
    own = str(Path.cwd())
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith(own)]
    return "".join([*traceback.format_list(frames), *traceback.format_exception_only(error)])


if __name__ == "__main__":
    _serve(psutil.Process(int(sys.argv[1])))
