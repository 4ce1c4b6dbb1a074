"""Choosing the estimators of a first study, and their options."""

import re
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np

from estimators.engine.differentiable import Differentiable
from estimators.state_space.estimator import StateSpace
from experiments.first_study import of_run
from experiments.first_study.candidates import Candidate, candidates, plus_age, unsuited
from experiments.first_study.checking import cause, checked
from experiments.first_study.screening import Outcome, screen
from experiments.first_study.text import Choice, Plan, text
from experiments.reading import suggestions
from experiments.reading.trial import Trial
from stocks.data import Data
from stocks.errors import InputError
from stocks.files.assessment import find_assessment, read_assessment
from stocks.files.stock import BUNDLED, Stock, locate, read_stock
from stocks.plus_groups import pool_old_ages

_PEELS = 5
_YEARS_TO_PEEL = 13

Tried = list[tuple[Candidate, Outcome]]


def first_study(source: str, say: Callable[[str], None], *, fits: bool = True) -> str:
    """The file's text. With `fits`, the set-ups for a fish stock with surveys are tried first."""
    plan = _outline(source, say)
    plan = (
        of_run.planned(plan, fits=fits)
        if plan.stock.run
        else _with_estimators(plan, say, fits=fits)
    )
    if not plan.choices:
        why = "; ".join(f"{model}: {reasons[0]}" for model, reasons in plan.left_out.items())
        hint = "" if plan.stock.run else _hint(plan.stock.data)
        raise InputError(f"{source}: init has no estimator for these data ({why}).{hint}")
    for remark in plan.omissions():
        say(f"note: {remark}")
    return text(_with_peels(plan))


def _with_estimators(plan: Plan, say: Callable[[str], None], *, fits: bool) -> Plan:
    data = plan.stock.data
    options = candidates(plan.stock)
    left_out = {model: [why] for model in options if (why := unsuited(model, plan.stock))}
    options = {model: own for model, own in options.items() if model not in left_out}
    is_tried = suggestions.is_aged_fish(plan.stock) or "production" in options
    if fits and options and is_tried and data.surveys:
        say("Trying each estimator on the data. The first time, compiling takes a minute or two.")
        tried = _try_all(plan, options)
        best = {model: min(own, key=lambda pair: pair[1].error) for model, own in tried.items()}
        kept = [model for model, (_, outcome) in best.items() if outcome.is_tolerable]
        usable = [model for model in reversed(best) if best[model][1].can_run]
        kept = kept or sorted(usable, key=lambda model: best[model][1].error)[:1]
        said = {m: [f"with {c.words}, {o.words}" for c, o in own] for m, own in tried.items()}
        choices = {m: _choice(best[m][0], said[m]) for m in kept}
        plan = plan._replace(replicates=max((best[m][1].replicates for m in kept), default=0))
        left_out |= {model: said[model] for model in tried if model not in kept}
    else:
        choices = {}
        for model, own in options.items():
            try:
                choices[model] = _untried(plan, model, own, say)
            except InputError as error:
                left_out[model] = [cause(error).partition(". ")[0]]
    return plan._replace(choices=choices, left_out=left_out)


def _hint(data: Data) -> str:
    if data.catch_at_age or data.surveys:
        return ""
    if data.catch_in_weight:
        return " A truth can make its ages: `rorqual example tuna_design` writes such a trial."
    return (
        " A truth can make surveys and marks: `rorqual example tag_cross_test` writes such a trial."
    )


def _choice(candidate: Candidate, tried: list[str]) -> Choice:
    return Choice(candidate.options, tried, candidate.words, candidate.redraw)


def _untried(plan: Plan, model: str, own: list[Candidate], say: Callable[[str], None]) -> Choice:
    """The first set-up that a check accepts. Otherwise the last one's error is raised."""
    choices = [Choice(one.options, []) for one in own if not one.redraw]
    for choice in choices[:-1]:
        try:
            checked(plan._replace(choices={model: choice}))
            return choice
        except InputError as error:
            say(f"note: a set-up of {model} is passed over: {cause(error)}")
    checked(plan._replace(choices={model: choices[-1]}))
    return choices[-1]


def _outline(source: str, say: Callable[[str], None]) -> Plan:
    path = locate(source, Path())
    stock = read_stock(path)
    for note in stock.notes:
        say(f"note: {note}")
    pooled_from = None if stock.about.defaults else plus_age(stock)
    cautions = list(stock.cautions)
    if pooled_from is not None:
        stock = replace(stock, data=pool_old_ages(stock.data, pooled_from, cautions))
    for caution in cautions:
        say(f"warning: {caution}")
    return Plan(
        name=re.sub(r"[^\w.-]+", "_", path.resolve().stem)[:100].strip(".") or "trial",
        source=source if path.parent == BUNDLED else path.resolve().as_posix(),
        stock=stock,
        plus_age=pooled_from,
        assessment=_assessment(stock),
        choices={},
        left_out={},
    )


def _assessment(stock: Stock) -> tuple[Path, ...]:
    """The files of another program's fit to this stock, if they lie with its data."""
    try:
        files = find_assessment(stock.path) if suggestions.is_aged_fish(stock) else ()
        return files and read_assessment(files, stock.data, []).files
    except InputError:
        return ()


def _try_all(plan: Plan, options: dict[str, list[Candidate]]) -> dict[str, Tried]:
    """Each model's candidates in turn, until one is good. Models compile side by side."""
    trials: dict[tuple[str, int], Trial | Outcome] = {}
    for model, own in options.items():
        for i, candidate in enumerate(own):
            try:
                trial = checked(plan._replace(choices={model: _choice(candidate, [])}))
                for estimator in trial.estimators.values():
                    if isinstance(estimator, Differentiable | StateSpace):
                        seen = estimator.sees(trial.data)
                        estimator.build(seen)  # so that threads do not race to import it
                trials[model, i] = trial
            except InputError as error:
                trials[model, i] = Outcome(f"it cannot be fitted: {cause(error)}", can_run=False)

    def in_turn(model: str) -> Tried:
        tried: Tried = []
        for i, candidate in enumerate(options[model]):
            trial = trials[model, i]
            alike = [outcome for one, outcome in tried if one.options == candidate.options]
            if any(outcome.error == np.inf for outcome in alike):
                continue  # another truth would not mend it
            if "fishing" in candidate.redraw and any(outcome.is_tolerable for outcome in alike):
                continue  # a random walk takes F far from the stock's, so it is a last resort
            try:
                tried.append((candidate, screen(trial) if isinstance(trial, Trial) else trial))
            except InputError as error:
                tried.append(
                    (candidate, Outcome(f"it cannot be tested: {cause(error)}", can_run=False))
                )
            if tried[-1][1].is_good:
                break
        return tried

    with ThreadPool(len(options)) as pool:
        return dict(zip(options, pool.map(in_turn, options), strict=True))


def _with_peels(plan: Plan) -> Plan:
    """As many as the data leave every estimator something to fit in."""
    is_annual = suggestions.is_aged_fish(plan.stock) or (
        "production" in plan.choices and not plan.stock.run
    )
    can_peel = is_annual and len(plan.stock.data.years) >= _YEARS_TO_PEEL
    for peels in range(_PEELS, 0, -1) if can_peel else ():
        try:
            checked(peeled := plan._replace(peels=peels))
            return peeled
        except InputError:
            continue
    return plan
