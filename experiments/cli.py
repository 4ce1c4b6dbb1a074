"""The command line. Each command imports what it needs, so that help and mistakes answer fast."""

import argparse
import io
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from stocks.errors import InputError, suggest


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    options = _parser().parse_args(arguments)
    try:
        return options.command(options)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Run the same command again to resume.", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rorqual", description="Find out how far to trust a stock-assessment estimator."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Callable[..., int], purpose: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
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
    run.add_argument("--seed", type=_whole(0), metavar="N", help="in place of the file's")
    where = run.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=_whole(1),
        metavar="N",
        help="local processes (default: one for each core)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")

    check = command("check", _check, "read a trial file or a stock, and say what was understood")
    check.add_argument("path", metavar="PATH", help="a trial file, a folder or a bundled stock")

    example = command("example", _example, "copy an example trial here, or list the examples")
    example.add_argument("name", nargs="?", metavar="NAME")
    return parser


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number, at least {least}")
        return int(text)

    return parse


def _run(options: argparse.Namespace) -> int:
    from experiments.trial import read_trial

    started = time.monotonic()
    trial = read_trial(options.file).overridden(replicates=options.replicates, seed=options.seed)
    folder = options.out or Path("runs") / trial.settings.name

    from rich.console import Console

    from cluster.client import ClusterError, connect
    from experiments.progress import Progress
    from experiments.runner import run_trial
    from results.console import render

    with Progress(Console(stderr=True)) as progress:
        for note in trial.notes:
            progress.say(f"note: {note}")
        try:
            tables = run_trial(
                trial, folder, lambda: connect(options.scheduler, options.workers), progress
            )
        except ClusterError as error:
            raise InputError(str(error)) from None
    console = Console(highlight=False, markup=False)
    if not console.is_terminal:
        console.width = 200
    if trial.stock.about.synthetic:
        console.print("The data are synthetic.\n")
    console.print(*render(tables))
    console.print(f"Results are in {folder} ({time.monotonic() - started:.0f} s).", soft_wrap=True)
    return 0


def _check(options: argparse.Namespace) -> int:
    from experiments.description import describe

    print("\n".join(describe(options.path)))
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
    copy = Path(known[options.name].name)
    try:
        with copy.open("xb") as file:
            file.write(known[options.name].read_bytes())
    except OSError as error:
        raise InputError(f"{copy}: was not written: {error.strerror}") from None
    print(f"Wrote {copy}. Run it with: rorqual run {copy}")
    return 0
