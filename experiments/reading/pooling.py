"""What an estimator makes of data that have more splits than its model.

Each finding is worded to follow "Estimator NAME".
"""

from collections.abc import Iterable, Iterator, Sequence

from estimators.contract import Estimator
from stocks.catch_in_weight import without_own_ages
from stocks.catches import by_fleet
from stocks.data import Data
from stocks.errors import Caution, MinorCaution, some
from stocks.pooled_surveys import left_out
from stocks.pooling import EVERY_SPLIT
from stocks.splits import Split, splits_of
from stocks.survey_coverage import indices
from stocks.views import partly_outside

_WORDS = {Split.SEX: "sexes", Split.SEASON: "seasons", Split.AREA: "areas"}


def remarks(estimator: Estimator, fed: Sequence[Data]) -> tuple[list[str], list[Caution]]:
    """Notes and warnings, for all the real and pseudo data that it is `fed`.

    One sentence says what it pools. That is a warning only if it has areas or weights in it.
    """
    found = [one for data in fed for one in cut_through(data, estimator.data(data))]
    if estimator.tells_apart == EVERY_SPLIT:
        return [], found
    over, borrowed, in_weight, has_discards = set[Split](), "", False, False
    for data in fed:
        viewed, read = estimator.data(data), estimator.reads(estimator.sees(data))
        kept = estimator.splits_kept(viewed)
        over |= _splits_read(viewed, read) - kept
        has_discards |= bool(viewed.discards) and "catch_at_age" in read and "discards" not in read
        if viewed.catch_in_weight and "catch" in read and Split.UNIT not in kept:
            in_weight, borrowed = True, borrowed or by_fleet(viewed, without_own_ages(viewed))
        if Split.JOINT not in kept:
            found += _of_surveys(viewed, Split.AREA in splits_of(viewed) - kept)
    clauses = []
    if over:
        clauses.append(f"pools the {listed(word for s, word in _WORDS.items() if s in over)}")
    if has_discards:
        clauses.append("fits landings and discards as one catch")
    if in_weight:
        ages = f", with the nearest sampled ages for {borrowed}" if borrowed else ""
        clauses.append(f"turns the catch in weight into numbers{ages}")
    sentence = ", and ".join(clauses)
    if Split.AREA in over:
        step = "It takes them for one well-mixed stock. To fit some areas alone, use data.stocks."
        return [], [Caution(f"{sentence}.", step), *found]
    if in_weight:
        step = "Those numbers rest on the weights and shares of the ages."
        return [], [MinorCaution(f"{sentence}.", step), *found]
    return [sentence] if sentence else [], found


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def cut_through(before: Data, after: Data) -> Iterator[Caution]:
    """By a choice of stocks."""
    if where := before.surveys.in_words(partly_outside(before, after.areas)):
        finding = f"leaves out the estimates of {where}, which also count animals of other areas."
        yield Caution(finding, "To use them, keep all of their areas in data.stocks.")


def _splits_read(data: Data, read: frozenset[str]) -> frozenset[Split]:
    """Only the totals, the lengths and the marks have sexes or seasons."""
    has_them = read & data.tables & {"catch", "lengths", "marks"}
    return splits_of(data) if has_them else splits_of(data) & {Split.AREA}


def _of_surveys(data: Data, pools_areas: bool) -> Iterator[Caution]:
    if data.surveys.of_one_area.all() and not pools_areas:
        return
    series = indices(data) if pools_areas else []
    partial = [one for one in series if one.areas != data.areas]
    if names := [f"{one.name} covers {listed(one.areas)}" for one in partial]:
        yield Caution(
            f"takes a survey of only some areas as a relative index: {some(names, 6)}.",
            "That holds only while those areas keep their share of the stock. A catchability "
            "that you fix for it must include that share.",
        )
    if where := data.surveys.in_words(left_out(data, pools_areas=pools_areas)):
        why = "are of a stock or of joint areas that it does not model as one"
        if pools_areas:
            why = "make no series of the whole stock, or of the same areas in every year"
        yield Caution(
            f"leaves out the estimates of {where}, which {why}.", "Its results owe nothing to them."
        )
