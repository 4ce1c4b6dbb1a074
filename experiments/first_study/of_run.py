"""The first study of a Stock Synthesis run: our estimators, tried against its fit as the truth."""

from dataclasses import replace

from estimators import catalogue
from experiments.first_study.candidates import mostly_unaged, unsuited
from experiments.first_study.checking import cause, checked
from experiments.first_study.screening import failure
from experiments.first_study.text import Choice, Plan
from experiments.reading import suggestions
from experiments.running.study import fit_real_data
from stocks.data import Data
from stocks.errors import InputError, spans
from stocks.files.stock import Stock

_WITH_AGES, _WITHOUT_AGES = ("scaa", "adapt", "state_space"), ("production", "scaa")
_MOST_FLEETS = 4
"""The state-space model has an F at age for each, so its cost grows with their cube."""
_LEAST_YEARS = 10


def planned(plan: Plan, *, fits: bool) -> Plan:
    """Whether each suits is judged on the data that the truth makes.

    With `fits`, a production model must also fit the real data, which it may not be able to.
    """
    data, ages = plan.stock.data, plan.stock.data.age_samples
    aged_years = (
        data.years[data.catch_at_age.aged[0].any(axis=(0, 1))]
        if data.catch_at_age
        else ages.year[ages.stands_for[0] > 0]
    )
    seen = aged_years if len(aged_years) else data.surveys.year
    since = (
        min(seen.min(initial=data.years[-1]), data.years[-_LEAST_YEARS:][0])
        if len(seen)
        else data.years[0]
    )
    plan = plan._replace(since=int(since) if since > data.years[0] else None)
    trial = checked(plan)
    made = replace(trial.stock, data=next(iter(trial.designs.values())))
    choices, left_out = {}, {}
    for model in _WITH_AGES if len(aged_years) else _WITHOUT_AGES:
        if why := unsuited(model, made) or _too_much_for(model, made.data):
            left_out[model] = [why]
            continue
        choice = Choice(_options(model, made, has_real_ages=bool(len(aged_years))), [])
        try:
            trial = checked(plan._replace(choices={model: choice}))
            if fits and model == "production" and (why := failure(fit_real_data(trial, model))):
                left_out[model] = [why]
            else:
                choices[model] = choice
        except InputError as error:
            left_out[model] = [cause(error).partition(". ")[0]]
    return plan._replace(choices=choices, left_out=left_out)


def _options(model: str, made: Stock, *, has_real_ages: bool) -> dict:
    """A design's stand-in ages say nothing of which ages are fully selected."""
    own = catalogue.which_model(model, made.kind)
    if not has_real_ages:
        made = replace(made, data=made.data.only(made.data.holds - {"catch_at_age"}))
    return dict(suggestions.for_model(own, made, {}))


def _too_much_for(model: str, data: Data) -> str:
    if model != "state_space":
        return ""
    if not data.surveys.has_samples.any():
        return "it needs a survey with ages, since it cannot hold one's selectivity"
    if len(data.fleets) > _MOST_FLEETS:
        return f"with {len(data.fleets)} fleets, each refit would take seconds or minutes"
    years = mostly_unaged(data)
    return (
        f"it needs ages in most years, and none were sampled in {spans(years)}"
        if len(years)
        else ""
    )
