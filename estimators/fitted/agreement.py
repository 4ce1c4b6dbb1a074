"""How well a given fit agrees with the data, and with itself."""

from collections.abc import Iterator

import numpy as np

from estimators.fitted.history import History
from estimators.fitted.options import GivenFitOptions
from estimators.parts import usage
from stocks.data import Data, Floats
from stocks.errors import Caution, spans

_ROUNDING = 0.01
_CATCH_GAP = 0.15
"""The usual gap in a year's catch that a fit to these very data is unlikely to pass."""
_YEAR_GAP = np.log(1.5)
_MISPLACED = 0.25
_SHIFTS = {
    "its years were one less": (1, 0),
    "its years were one more": (-1, 0),
    "its ages were one less": (0, 1),
    "its ages were one more": (0, -1),
}
_BETTER = 0.75
"""How much of the misplaced catch a shift must leave, at most, to be suggested."""


def notes(options: GivenFitOptions, data: Data) -> Iterator[str]:
    history = History(options, data)
    yield f"takes numbers and F from {' and '.join(p.name for p in options.assessment.files)}"
    yield f"has numbers that differ from the survivors of its F and M {_survival(history)}"
    yield f"implies yearly catches that differ from the data's {_gaps(history.catch_error, data)}"
    if np.isfinite(share := _median(history.misplaced())):
        yield f"puts a median of {share:.1%} of a year's catch at other ages than the data do"
    if history.takes_catch_as_exact:
        yield "matches the catches as a VPA does, so their error is estimated from their scatter"
    if (errors := history.ssb_error) is not None:
        yield f"has an SSB that differs from its file's own {_gaps(errors, data)}"


def cautions(options: GivenFitOptions, data: Data) -> Iterator[Caution]:
    history = History(options, data)
    yield from usage.fish_cautions(options.sampling, data, options.has_plus_group)
    if np.abs(history.survival_error).max() > _ROUNDING:
        yield Caution(
            f"has numbers that differ from the survivors of its own F and M {_survival(history)}.",
            "A truth keeps those differences, as process error. That suits a state-space fit or a "
            "backward plus group. Otherwise check mortality and plus_group.",
        )
    errors = history.catch_error[np.isfinite(history.catch_error)]
    if not len(errors) or np.median(np.abs(errors)) > _CATCH_GAP:
        factor = np.exp(np.median(errors)) if len(errors) else 0
        yield Caution(
            f"implies yearly catches that differ from the data's {_gaps(history.catch_error, data)}"
            f", and are typically {factor:.3g} times theirs.",
            "Was it fitted to these catches? If its numbers are in another unit, give scale.",
        )
    elif (far := np.abs(history.catch_error) > _YEAR_GAP).any():
        yield Caution(
            f"implies catches that are far from the data's in {spans(data.years[far])}: they "
            f"differ {_gaps(history.catch_error, data)}.",
            "Pseudo catches follow its numbers and F. Was it fitted to these catches?",
        )
    yield from _misplaced(history)
    if (ssb := history.ssb_error) is not None and (np.abs(ssb) > _ROUNDING).any():
        yield Caution(
            f"has an SSB that differs from its file's own {_gaps(ssb, data)}.",
            "The data's weights, maturity and time of spawning are used, and its own differ.",
        )
    if history.takes_catch_as_exact and np.isnan(history.scatter.by_fleet).all():
        yield Caution(
            "takes the catches as exact, as a VPA does, and they are too few to show their error.",
            "Give its operating models a catch_sd.",
        )


def _misplaced(history: History) -> Iterator[Caution]:
    share = _median(history.misplaced())
    shifted = {words: _median(history.misplaced(*by)) for words, by in _SHIFTS.items()}
    better = [words for words, own in shifted.items() if own < _BETTER * share]
    finding = f"puts a median of {share:.0%} of a year's catch at other ages than the data do."
    if better:
        words = min(better, key=shifted.__getitem__)
        yield Caution(finding, f"That would be {shifted[words]:.0%} if {words}: check its labels.")
    elif share > _MISPLACED:
        yield Caution(finding, "Was it fitted to these catches, with these ages?")


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _survival(history: History) -> str:
    errors = history.survival_error[:-1, 1:]
    year, age = np.unravel_index(np.abs(np.expm1(errors)).argmax(), errors.shape)
    return f"{_sizes(errors)} (age {history.data.ages[age + 1]} in {history.data.years[year + 1]})"


def _gaps(errors: Floats, data: Data) -> str:
    if np.isnan(errors).all():
        return "in every year"
    return f"{_sizes(errors)} ({data.years[np.nanargmax(np.abs(np.expm1(errors)))]})"


def _sizes(errors: Floats) -> str:
    sizes = np.abs(np.expm1(errors))
    return f"by a median of {np.nanmedian(sizes):.1%}, and at most {np.nanmax(sizes):.1%}"
