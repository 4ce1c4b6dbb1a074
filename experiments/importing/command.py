"""The steps of an import: read the objects, write the folder, refit, and compare."""

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

from estimators import catalogue
from estimators.contract import Estimator, Fits, Request
from estimators.state_space.estimator import StateSpace
from estimators.state_space.sam import lacking
from estimators.state_space.sam.file import File
from estimators.state_space.sam.parameters import counterparts
from experiments.importing import comparison, writing
from experiments.importing.choosing import Chosen, chosen
from experiments.reading.reader import read_trial
from stocks.data import Data
from stocks.errors import InputError, some
from stocks.files.r import flr
from stocks.files.r.imported import Imported
from stocks.files.r.objects import SUFFIXES
from stocks.files.r.sam import SamFit
from stocks.files.sam import read_settings
from stocks.files.stock import Stock, read_stock

Say = Callable[[str], object]


def import_files(files: Sequence[Path], folder: Path, objects: Sequence[str], say: Say) -> bool:
    """Whether the folder's trial reproduces all that was stored. Raises InputError."""
    if folder.suffix.lower() in SUFFIXES:
        raise InputError(f"{folder}: the last argument must be the folder to write")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder, and nothing is overwritten")
    found = chosen(files, objects)
    if found.unused:
        say(f"note: not used: {some(map(repr, found.unused), 10, ', ')}")
    return (
        _of_sam(found, folder, say) if "sam" in found.main.classes else _of_flr(found, folder, say)
    )


def _written(folder: Path, made: Imported, say: Say) -> Stock:
    writing.write_stock(folder, made)
    stock = read_stock(folder)
    for note in made.notes:
        say(f"note: {note}")
    for caution in stock.cautions:
        say(f"warning: {caution}")
    say(f"Wrote {folder}, with the tables {', '.join(made.tables)}.")
    return stock


def _refit(folder: Path, name: str) -> tuple[Estimator, Data, Fits]:
    """As the trial itself will."""
    trial = read_trial(folder / writing.TRIAL)
    estimator = trial.estimators[name]
    return estimator, trial.data, estimator.fit(trial.data, Request(details=True))


def _of_flr(found: Chosen, folder: Path, say: Say) -> bool:
    made = flr.imported(found.main, found.indices, folder.resolve().name)
    if not (made.estimates or "surveys" in made.tables):
        raise found.main.error("has no numbers and F, so needs its FLIndices. Give their file too.")
    data, tables = _written(folder, made, say).data, {}
    if made.estimates:
        writing.write_tables(folder / writing.ESTIMATES, made.estimates)
        tables["fitted"] = writing.fitted(data.ends_in_plus)
    if data.surveys:
        tables["sam"] = writing.state_space(None) + ["plus_group = false"] * (not data.ends_in_plus)
    writing.write_trial(folder, data, made.about, tables)
    if made.ssb is None:
        read_trial(folder / writing.TRIAL)
        say("There are no numbers and F to be the truth, so the trial fits SAM's default model.")
        return _ready(folder, say, True)
    estimator, _, fit = _refit(folder, "fitted")
    gaps = comparison.ssb_gaps(fit, made.ssb)
    say(comparison.of_ssb(gaps) if len(gaps) else "The FLStock has no SSB to compare with.")
    for caution in estimator.cautions(data):
        say(f"warning: The estimator fitted {caution}")
    return _ready(folder, say, comparison.ssb_agrees(gaps))


def _of_sam(found: Chosen, folder: Path, say: Say) -> bool:
    sam = SamFit(found.main)
    made, text = sam.imported(folder.resolve().name), sam.configuration()
    stock, path = _written(folder, made, say), folder / writing.CONFIGURATION
    path.write_text(text, "utf-8")
    file = File(path, read_settings(path))
    if lacks := [
        *lacking.lacking(file),
        *["its data have matrices of correlations"] * sam.has_correlations,
    ]:
        _write_as_fitted(folder, made, stock.data, say)
        say(f"It cannot be refitted as it stands. In {path}, " + "\n  and ".join(lacks) + ".")
        say("The trial has its stored numbers and F, as the estimator 'fitted', and no 'sam'.")
        return _ready(folder, say, False)
    if doubtful := [name for name in lacking.unknown(file) if not lacking.seems_off(file, name)]:
        path.write_text(sam.configuration(without=doubtful), "utf-8")
        say(f"note: these settings are not known, so are left out: {some(doubtful, 30, ', ')}")

    plain = catalogue.estimator("state_space", {"sam_config": writing.CONFIGURATION})
    model = cast(StateSpace, plain.with_files(folder, stock, []))
    assert model.config
    theirs = counterparts(model.config, model.settings(stock.data), stock.data, sam.parameters)
    held = dict(theirs[key] for key in sorted(sam.held() & theirs.keys()))
    writing.write_trial(folder, stock.data, made.about, {"sam": writing.state_space(held)})
    assert made.ssb is not None
    estimator, data, fit = _refit(folder, "sam")
    gaps = comparison.ssb_gaps(fit, made.ssb)
    if not fit.converged[0]:
        say(f"The refit did not converge. {fit.messages[0]}")
    say(comparison.of_objective(fit.objective[0], sam.objective))
    say(comparison.of_ssb(gaps))
    has_objective = comparison.objectives_agree(fit.objective[0], sam.objective)
    if fit.converged[0] and has_objective and comparison.ssb_agrees(gaps):
        return _ready(folder, say, True)
    for line in comparison.where_they_part(estimator, data, fit, sam, theirs):
        say(line)
    return _ready(folder, say, False)


def _write_as_fitted(folder: Path, made: Imported, data: Data, say: Say) -> None:
    """A trial of SAM's stored numbers and F, with any biology that it estimated."""
    writing.write_tables(folder / writing.ESTIMATES, made.estimates)
    if made.processes:
        writing.write_tables(folder / writing.MEASURED, {n: made.tables[n] for n in made.processes})
        writing.write_tables(folder, made.processes)
        names = ", ".join(made.processes)
        say(f"note: {names} are as SAM estimated them. {writing.MEASURED}/ has the data.")
    writing.write_trial(folder, data, made.about, {"fitted": writing.fitted(data.ends_in_plus)})


def _ready(folder: Path, say: Say, is_equal: bool) -> bool:
    say(f"Run it with: rorqual run {shlex.quote(str(folder / writing.TRIAL))}")
    return is_equal
