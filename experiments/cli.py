"""The command line. Each command imports what it needs, so that help and mistakes answer fast."""

import argparse
import io
import math
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from stocks.errors import InputError, suggest

_RESUME = "Run the same command again to resume."
_SECONDS_TO_STOP = 3
_TLS = {"ca-file": "tls_ca_file", "cert": "tls_client_cert", "key": "tls_client_key"}


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    options = _parser().parse_args(arguments)
    signal.signal(signal.SIGINT, interrupt := _Interrupt())
    sys.unraisablehook = interrupt.unraisable
    signal.signal(signal.SIGTERM, _terminated)
    try:
        return options.command(options)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except (KeyboardInterrupt, _Terminated) as stop:
        print(f"Stopped. {_RESUME}", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}. {_RESUME}", file=sys.stderr)
        return 1


class _Terminated(BaseException):
    """SIGTERM, which a batch queue sends before it kills."""


class _Interrupt:
    """Ctrl-C. A second one at once is passed over, since it would only hinder the stopping."""

    _last = -math.inf

    def __call__(self, *_: object) -> None:
        if time.monotonic() - self._last > _SECONDS_TO_STOP:
            self._last = time.monotonic()
            raise KeyboardInterrupt

    def unraisable(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python drops one that falls within a finaliser, so it is raised again."""
        if lost.exc_type is KeyboardInterrupt:
            self._last = -math.inf
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        else:
            sys.__unraisablehook__(lost)


def _terminated(*_: object) -> None:
    raise _Terminated


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rorqual", description="Find out how far to trust a stock-assessment estimator."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Callable[..., int], purpose: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        subparser.set_defaults(command=function)
        return subparser

    run = command("run", _run, "run a trial, or resume or top up an earlier run")
    run.add_argument("file", type=Path, metavar="FILE", help="the trial file")
    run.add_argument(
        "--out", type=Path, metavar="DIR", help="the run's folder (default: runs/NAME)"
    )
    run.add_argument(
        "--replicates", type=_whole(0), metavar="N", help="how many; 0 fits the real data only"
    )
    run.add_argument(
        "--precision",
        type=_share,
        metavar="SHARE",
        help="stop short of --replicates once every RMSE's Monte Carlo error is under this share",
    )
    run.add_argument("--seed", type=_whole(0), metavar="N", help="in place of the file's")
    where = run.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=_whole(1, 1024),
        metavar="N",
        help="local processes (default: one for each core)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")
    run.add_argument(
        "--dashboard", action="store_true", help="start Dask's dashboard, and print its address"
    )
    for flag, name in _TLS.items():
        run.add_argument(f"--tls-{flag}", dest=name, metavar="FILE", help="as for `dask worker`")

    check = command("check", _check, "read a trial file or a stock, and say what was understood")
    check.add_argument(
        "path", metavar="PATH", help="a trial file, or a stock's folder, file or name"
    )
    check.add_argument("--json", action="store_true", help="print a summary for programs")

    init = command("init", _init, "write a first trial file for a stock to standard output")
    init.add_argument("path", metavar="PATH", help="a stock's folder, file or name")
    init.add_argument(
        "--no-fits", action="store_true", help="write it at once, without trying the estimators"
    )

    bring = command(
        "import", _import, "write a stock and a trial from a SAM fit or an FLStock in R"
    )
    bring.add_argument("files", type=Path, nargs="+", metavar="FILE", help=".RData, .Rda or .rds")
    bring.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    bring.add_argument(
        "--object", action="append", default=[], metavar="NAME", help="use this one, of several"
    )

    report = command("report", _report, "redraw the tables and report of a run, finished or not")
    report.add_argument("folder", type=Path, metavar="DIR", help="the run's folder")

    for printing in (run, report):
        printing.add_argument("--tables", action="store_true", help="print every table")

    export = command("export", _export, "write a run's replicates to one file, as for R")
    export.add_argument("folder", type=Path, metavar="DIR", help="the run's folder")
    export.add_argument("file", type=Path, metavar="FILE", help="ending in .nc or .csv")
    export.add_argument(
        "--by",
        choices=["statistic", "year"],
        help="what a CSV file has a row for (default: statistic, or year in a closed loop)",
    )

    example = command("example", _example, "copy an example trial here, or list the examples")
    example.add_argument("name", nargs="?", metavar="NAME")
    return parser


def _whole(least: int, most: int = 2**63 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most:,}")
        return int(text)

    return parse


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 < (share := float(text)) < 1:
            return share
    raise argparse.ArgumentTypeError("must be a share between 0 and 1, such as 0.02 for 2%")


def _run(options: argparse.Namespace) -> int:
    from cluster import forks

    if options.dashboard and options.scheduler:
        raise InputError("--dashboard does not go with --scheduler, which has its own")
    if options.dashboard and not find_spec("bokeh"):
        raise InputError('--dashboard needs Bokeh. In the clone: pip install ".[dashboard]"')
    started = time.monotonic()
    forked = not options.scheduler and forks.start("experiments.running.warming")
    with forks.loading():
        from experiments.reading.reader import read_trial

        trial = read_trial(options.file)
        trial = trial.overridden(
            replicates=options.replicates, seed=options.seed, precision=options.precision
        )

        from rich.console import Console

        from cluster.client import remote
        from experiments.running.progress import Progress
        from experiments.running.runner import own_cluster, run_trial
        from results.console import show
        from results.outputs import preload

        if forked:
            preload()  # while the workers' libraries are still loading
    folder = options.out or Path("runs") / trial.settings.name
    connect = own_cluster(
        trial, folder, options.workers, forked=forked, dashboard=options.dashboard
    )
    tls = {name: path for name in _TLS.values() if (path := getattr(options, name))}
    if options.scheduler:
        connect = partial(remote, options.scheduler, tls)
    elif tls:
        raise InputError("the TLS flags go with --scheduler")
    with Progress(Console(stderr=True)) as progress:
        outputs = run_trial(trial, folder, connect, progress)
    show(outputs, everything=options.tables)
    if outputs.trouble:
        print(f"{outputs.trouble} The results are whole.", file=sys.stderr)
    shown = folder if outputs.trouble else f"{folder}, with {outputs.page}"
    print(f"Results are in {shown} ({time.monotonic() - started:.0f} s).")
    return 0


def _check(options: argparse.Namespace) -> int:
    from experiments.description import describe

    print(describe(options.path, as_json=options.json))
    return 0


def _init(options: argparse.Namespace) -> int:
    from experiments.first_study.planning import first_study

    text = first_study(options.path, partial(print, file=sys.stderr), fits=not options.no_fits)
    sys.stdout.buffer.write(text.encode())
    return 0


def _import(options: argparse.Namespace) -> int:
    from experiments.importing.command import import_files

    say = partial(print, flush=True)
    return 0 if import_files(options.files, options.folder, options.object, say) else 1


def _report(options: argparse.Namespace) -> int:
    from experiments.running.folder import redraw
    from results.console import show

    _, outputs = redraw(options.folder)
    show(outputs, everything=options.tables)
    print(outputs.trouble or f"Wrote {outputs.page}.")
    return 1 if outputs.trouble else 0


def _export(options: argparse.Namespace) -> int:
    from experiments.running.folder import open_whole
    from results.export import export

    remarks = export(open_whole(options.folder)[1], options.file, options.by)
    print(f"Wrote {options.file}.", *remarks)
    return 0


def _example(options: argparse.Namespace) -> int:
    from experiments.catalogue import examples

    known = examples()
    if options.name is None:
        for name, path in known.items():
            print(f"{name:26}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        return 0
    if options.name not in known:
        raise InputError(f"there is no example '{options.name}'. {suggest(options.name, known)}")
    source = known[options.name]
    plugins = re.findall(r'"(\w+\.py):', source.read_text("utf-8"))
    files = [source, *map(source.with_name, dict.fromkeys(plugins))]
    try:
        for file in files:
            if Path(file.name).exists():
                raise InputError(f"{file.name}: was not written: File exists")
        for file in files:
            Path(file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename}: was not written: {error.strerror}") from None
    print(f"Wrote {' and '.join(f.name for f in files)}. Run it with: rorqual run {source.name}")
    return 0
