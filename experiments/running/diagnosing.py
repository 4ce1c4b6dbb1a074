"""Diagnostics of the real-data fits, as tasks for workers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from estimators.contract import Fits
from experiments.diagnostics import observations, retrospective, surface
from experiments.diagnostics.refits import Findings, Refitter
from experiments.reading.cautions import about
from experiments.reading.trial import can_be_profiled
from experiments.running.study import Study
from stocks.errors import Caution, require_name


class Case(NamedTuple):
    diagnostic: str
    estimator: str
    profiled: str = ""
    """Profiles are slow, so each is a task of its own."""


def cases(study: Study) -> list[Case]:
    """A fit that failed is not diagnosed."""
    trial, options = study.trial, study.trial.settings.diagnostics
    estimated = [name for one in trial.diagnosed for name in study.fits[one].parameters.estimated]
    fits = study.fits.values()
    statistics = [name for name, one in trial.statistics.items() if can_be_profiled(one, fits)]
    with trial.file.at("diagnostics", "profiles"):
        for name in options.profiles:
            require_name(
                (name,), "estimated parameter or statistic", name, [*estimated, *statistics]
            )
    converged = [name for name in trial.diagnosed if study.fits[name].converged[0]]
    return [
        Case(one, name, profiled)
        for name in converged
        for one in options.wanted
        if _suits(one, study.fits[name])
        for profiled in (options.profiles if one == "profiles" else [""])
    ]


def unsuited(study: Study) -> Iterator[Caution]:
    wanted, findings = study.trial.settings.diagnostics.wanted, {}
    for name in study.trial.diagnosed:
        if passed := [f"diagnostics.{one}" for one in wanted if not _suits(one, study.fits[name])]:
            finding = f"has no parameters or no fitted surveys, so lacks {', '.join(passed)}."
            findings[name] = [Caution(finding, "")]
    return about("estimator", findings)


def _suits(diagnostic: str, fits: Fits) -> bool:
    """A plug-in has no parameters or residuals, and an untuned VPA has no surveys."""
    if diagnostic in ("hindcast", "runs_test"):
        return "survey" in fits.fitted
    return diagnostic not in ("jitter", "profiles") or bool(fits.parameters.estimated)


def diagnose(study: Study, case: Case) -> Findings | None:
    (diagnostic, name, profiled), trial = case, study.trial
    fits, settings = study.fits[name], trial.settings
    # With less data, a ridge may open where the whole fit has none.
    start = replace(
        fits.start(), is_unidentifiable=diagnostic in ("retrospective", "leave_one_out")
    )
    refitter = Refitter(trial.estimators[name], trial.data, fits, study.statistics, start)
    statistics = {
        one: trial.statistics[one] for one in trial.profiled_statistics(study.fits.values())
    }
    options = getattr(settings.diagnostics, diagnostic)
    known: dict[str, Callable[[], Findings | None]] = {
        "retrospective": lambda: retrospective.retrospective(refitter, options),
        "profiles": lambda: surface.profile(
            refitter, profiled, options[profiled], statistics, settings.interval
        ),
        "jitter": lambda: surface.jitter(refitter, options, settings.seed),
        "leave_one_out": lambda: observations.leave_one_out(refitter),
        "runs_test": lambda: _runs_tests(refitter),
        "hindcast": lambda: observations.hindcast(refitter, options),
    }
    return known[diagnostic]()


def _runs_tests(refitter: Refitter) -> Findings:
    # Imported here because it loads pandas, which a worker otherwise does without.
    from experiments.diagnostics.runs import runs_tests

    return runs_tests(refitter)
