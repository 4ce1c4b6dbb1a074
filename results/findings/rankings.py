"""Standings in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from results.findings.phrases import FEWEST, changed, count, listed, verdict
from results.findings.standings import Gap, Hindrance, Standings

_WHY = {
    Hindrance.ABSENT: "for lack of an RMSE to compare",
    Hindrance.UNLIKE: "since an estimator has the truth in its own terms",
    Hindrance.EXACT: "since an RMSE of zero gives no ratio",
    Hindrance.FEW: f"for lack of {FEWEST} refits to judge by",
}


def of_estimators(ranked: Standings, attrs: Mapping[Any, Any]) -> Iterator[str]:
    yield from _exact(ranked)
    yield from _best_and_worst(ranked)
    yield from _case_by_case(ranked)
    yield from _omissions(ranked, "under")
    models = [attrs["trial"]["operating_models"][n] for n in ranked.cases.get_level_values(0)]
    if all(one.get("condition_on") == ranked.order[0] and "code" not in one for one in models):
        yield f"Every truth comes from the fit of {ranked.order[0]}, which favours it."


def _exact(ranked: Standings) -> Iterator[str]:
    if ranked.exact:
        yield f"This ranking leaves out {listed(ranked.exact)}, whose errors are all zero."


def _omissions(ranked: Standings, joint: str) -> Iterator[str]:
    """`joint` stands between a case's statistic and its other half."""
    counted = set(ranked.cases.get_level_values(1))
    for hindrance, why in _WHY.items():
        if members := [name for name, own in ranked.left_out.items() if own is hindrance]:
            yield f"Not ranked, {why}: {listed(members)}."
        cases = [
            f"{name} {joint} {within}" if name in counted else name
            for (within, name), own in ranked.uncounted.items()
            if own is hindrance
        ]
        if cases:
            yield f"Not counted, {why}: {listed(dict.fromkeys(cases))}."


def _best_and_worst(ranked: Standings) -> Iterator[str]:
    scope, gaps, best = _scope(ranked, "operating model"), ranked.gaps, ranked.order[0]
    behind = [name for name, gap in gaps.items() if gap.is_clear]
    if not gaps[ranked.order[-1]].value:
        yield f"{scope}, the estimators {listed(gaps)} have the same RMSE."
        return
    if not behind:
        yield f"{scope}, no estimator is clearly best{' on the whole' * (len(ranked.cases) > 1)}."
        yield f"The lowest RMSE is that of {best}."
        yield f"The highest, of {ranked.order[-1]}, is {_judged(ranked, gaps[ranked.order[-1]])}."
        return
    last = gaps[behind[-1]]
    worst = [name for name in behind if math.isclose(gaps[name].value, last.value, abs_tol=1e-6)]
    level = [n for n in ranked.order[: ranked.order.index(behind[0])] if gaps[n].n >= FEWEST]
    first = f"estimators {listed(level)}" if len(level) > 1 else f"estimator {best}"
    yield f"{scope}, the {first} {_do(level)} best, and {listed(worst)} {_do(worst)} worst."
    yield f"Against {best}, the RMSE of {worst[0]} is {_judged(ranked, last)}."
    runner_up = next((name for name in ranked.order if gaps[name].value), worst[0])
    if runner_up not in worst:
        yield f"That of {runner_up}, the next best, is {_judged(ranked, gaps[runner_up])}."
    if unsure := ranked.order[ranked.order.index(behind[-1]) + 1 :]:
        yield f"That of {listed(unsure)} is higher still, but is too uncertain to judge."


def _do(names: list[str]) -> str:
    return "do" if len(names) > 1 else "does"


def _case_by_case(ranked: Standings) -> Iterator[str]:
    """A mean can hide that estimators take turns to win."""
    best, cases = ranked.order[0], f"of the {len(ranked.cases)} cases"
    wins = f"is clearly best in {ranked.wins} {cases}"
    if not ranked.upsets:
        yield from [f"Taken one at a time, {best} {wins}, and beaten in none."] * bool(ranked.wins)
        return
    upset, beaten = ranked.upsets[0], f"beaten in {len(ranked.upsets)}"
    record = f"{wins}, and {beaten}" if ranked.wins else f"is {beaten} {cases}"
    yield (
        f"Taken one at a time, {best} {record}. Against {upset.winner}, its RMSE for "
        f"{upset.statistic} under {upset.within} is {changed(*upset.gap[:2])}."
    )


def of_operating_models(ranked: Standings) -> Iterator[str]:
    yield from _exact(ranked)
    yield from _easiest_and_hardest(ranked)
    if ranked.is_relative:
        yield "Their truths differ, so each RMSE is taken as a share of its truth."
    for upset in ranked.upsets[:1]:
        yield (
            f"In {len(ranked.upsets)} of the {len(ranked.cases)} cases, errors are clearly not "
            f"smallest under {ranked.order[0]}. Against {upset.winner}, the RMSE there for "
            f"{upset.statistic} by {upset.within} is {changed(*upset.gap[:2])}."
        )
    yield from _omissions(ranked, "by")


def _easiest_and_hardest(ranked: Standings) -> Iterator[str]:
    scope, best, worst = _scope(ranked, "estimator"), ranked.order[0], ranked.order[-1]
    if not ranked.gaps[worst].value:
        yield f"{scope}, the operating models {listed(ranked.order)} give the same RMSE."
        return
    yield (
        f"{scope}, errors are smallest under the operating model {best} and largest under "
        f"{worst}, where the RMSE is {_judged(ranked, ranked.gaps[worst])}."
    )
    (first, _), *others = ranked.changes.items()
    if len(others) > 1:
        each = (f"{changed(gap.value, gap.error)} under {name}" for name, gap in others)
        yield f"Compared with {first}, it is {listed(each, 'more in the tables')}."


def _scope(ranked: Standings, within: str) -> str:
    """What the standings are of, as words to start a sentence."""
    others, statistics = (ranked.cases.get_level_values(i).unique() for i in (0, 1))
    what = statistics[0] if len(statistics) == 1 else count(len(statistics), "statistic")
    where = f"the {within} {others[0]}" if len(others) == 1 else count(len(others), within)
    return f"For {what} {'by' if within == 'estimator' else 'under'} {where}"


def _judged(ranked: Standings, gap: Gap) -> str:
    average = " on average" * (len(ranked.cases) > 1)
    return f"{changed(gap.value, gap.error)}{average}, {verdict(gap.is_clear, gap.n)}"
