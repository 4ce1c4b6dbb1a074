"""What the fits to the real data show to be undefined, or decided by something other than data."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from estimators.contract import Fits, Uninformed, by_prefix
from estimators.engine.differentiable import Differentiable
from experiments.catalogue import OPERATING_MODELS
from experiments.reading import keys
from experiments.reading.cautions import about
from experiments.reading.trial import Trial
from experiments.running.study import Study, why_undefined
from operating_models.design import past
from operating_models.options.simulation import Simulation
from stocks.errors import Caution, some, spans
from stocks.options import Unused


def of_fits(trial: Trial, fits: Mapping[str, Fits]) -> list[Caution]:
    converged = {name: fit for name, fit in fits.items() if fit.converged[0]}
    return list(about("estimator", {n: _of_fit(trial, n, fit) for n, fit in converged.items()}))


def _of_fit(trial: Trial, name: str, fit: Fits) -> Iterator[Caution]:
    names, uninformed = list(trial.statistics), fit.uninformed.get(0, Uninformed((), (), ()))
    if uninformed.parameters:
        lost = [names[i] for i in uninformed.statistics]
        lost += [f"some numbers at age in {spans(uninformed.years)}"] * bool(uninformed.years)
        yield Caution(
            f"has no data that inform {some(uninformed.parameters, 4, ', ')}: the objective is "
            f"flat there. So these are undefined: {some(lost, 8, ', ')}.",
            "Add data that see them, or fix those parameters or give them priors.",
        )
    causes = why_undefined(trial.statistics, fit, 0)
    for statistic, cause in causes.items():
        yield Caution(f"has no value for {statistic}, since {cause}.", "")
    lacking = [
        statistic
        for i, statistic in enumerate(names)
        if np.isnan(fit.estimate[0, i])
        and i not in uninformed.statistics
        and statistic not in causes
        and not ((name in trial.refitted or trial.plan) and _is_of_the_future(trial, statistic))
    ]
    if lacking:
        yield Caution(
            f"has no value for {some(lacking, 8, ', ')}.",
            "Its population lacks that series, or some of those years, ages or stocks.",
        )
    if doubt := fit.doubts.get(0):
        yield Caution(
            f"has no standard errors, since {doubt}.",
            "Add diagnostics.jitter to look for a better fit, or fix those parameters.",
        )
    for limit, times in fit.limits.items():
        if times[0]:
            finding = f"meets the limit '{limit.label}', with a count of {times[0]:,}"
            yield Caution(f"{finding}: {limit.counted}.", limit.step)
    yield from unused_priors(trial, name, fit.parameters.estimated)


def _is_of_the_future(trial: Trial, name: str) -> bool:
    one = trial.statistics[name]
    asked = (one.years, *((one.trend, *(one.ratio or ())) if one.over == "year" else ()))
    return any(span[1] > trial.data.years[-1] for span in asked if span)


def unused_priors(trial: Trial, name: str, estimated: Sequence[str]) -> Iterator[Caution]:
    groups, estimator = by_prefix(estimated), trial.estimators[name]
    given = estimator.priors if isinstance(estimator, Differentiable) else ()
    priors = [key for key in given if key not in groups]
    unused = Unused([("priors", key) for key in priors], "no such parameter is estimated")
    found = keys.unused_among(trial.given["estimators"][name], [unused])
    yield from keys.of_keys({path[:2]: one for path, one in found.items()})


def _of_managed_recruits(model: Simulation) -> Iterator[Caution]:
    if model.recruit_curve.ignores_ssb or any(one.recruits for one in model.stocks.values()):
        finding = "asks for recruits that do not fall with SSB, so no catch can make them fail."
        yield Caution(finding, "Its risks are too low for any stock whose recruits would.")


def _of_defaults_given_up(study: Study, name: str) -> Iterator[Caution]:
    asked, model = study.trial.operating_models[name], study.model(name)
    if name in study.refits and not study.refits[name].converged[0]:
        why = f"the refit of {model.condition_on} under that did not converge"
        yield past.simulated_too(study.changes_kept_past(name), why)
    elif name in study.refits and (
        held := getattr(study.trial.estimators[str(model.condition_on)], "held", None)
    ):
        yield Caution(
            f"refits {model.condition_on} under its changes, but still holds {some(held)}.",
            "If those values do not suit the changed stock, condition on an estimator with others.",
        )
    if model.parameters != asked.parameters:
        yield Caution(
            f"starts every replicate from the same fit, since the Hessian of {model.condition_on} "
            "is not positive definite.",
            'Its risks leave out the doubt about the stock now. Try parameters = "bootstrap".',
        )


def of_operating_model(study: Study, name: str) -> list[Caution]:
    """Findings that follow its name."""
    trial = study.trial
    with trial.file.at("operating_models", name):
        model, conditioning = study.model(name), study.conditioning(name)
        if obstacle := study.obstacle(name):
            finding = f"makes no replicates, since {obstacle}"
            return [Caution(finding, "The rest of the trial runs without it.")]
        fitted = study.central(name)
        found = [*_of_defaults_given_up(study, name), *model.cautions(fitted, trial.data)]
        if type(model) in OPERATING_MODELS.values():
            given, known = trial.given["operating_models"][name], trial.unused_keys[name]
            found += keys.of_keys(keys.tried(model, given, known, fitted, trial.data))
    if trial.plan and trial.plan.has_ssb and isinstance(model, Simulation):
        found += _of_managed_recruits(model)
    if conditioning and (flat := conditioning.fit.uninformed.get(0)):
        finding = f"has a truth with arbitrary values of {some(flat.parameters, 4, ', ')}."
        step = "No data inform them in the fit that it starts from."
        if "recruits_assumed" in fitted.estimates:
            step += " Drawn recruits take no account of those cohorts."
        found.append(Caution(finding, step))
    return found
