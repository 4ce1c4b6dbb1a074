"""What is said of a Stock Synthesis run: its shape, and how closely its rebuilt fit matches it."""

from collections.abc import Iterator

import numpy as np

from management.reference_points.statistic import ReferencePoint
from stocks.errors import Caution, spans
from stocks.files.synthesis.run import Run

_NEAR_MSY = 0.02
_CURVES = {"beverton_holt": "Beverton-Holt", "ricker": "Ricker", "segmented": "segmented"}


def ssb_msy(run: Run) -> float:
    """Ours, with the years of the run's benchmarks."""
    point = ReferencePoint(of="ssb_msy").model_copy(update=run.benchmarks)
    return float(np.ravel(point(run.description.estimates))[0])


def cautions(run: Run) -> Iterator[Caution]:
    if run.ssb_msy and not abs((ours := ssb_msy(run)) / run.ssb_msy - 1) <= _NEAR_MSY:
        yield Caution(
            f"SSB at MSY is {ours:,.6g} here, and {run.ssb_msy:,.6g} in {run.report.name}.",
            "The run may hold some fleets' F, maximise another yield, or take its selectivity from "
            "other years than its F. To judge a closed loop by its own, give management.bmsy.",
        )


def summary(run: Run) -> dict[str, object]:
    fit, ours = run.description, ssb_msy(run)
    return {
        "ages": fit.ages[[0, -1]].tolist(),
        "stock_synthesis": {
            "version": run.version,
            "sexes": fit.size("sex"),
            "morphs": fit.size("stock"),
            "gaps": {gap.what: gap.size for gap in run.gaps},
            "ssb_msy": {"report": run.ssb_msy, "ours": ours if np.isfinite(ours) else None},
            "has_covariance": bool(run.covariance),
            "not_carried_over": run.left_out,
        },
    }


def lines(run: Run) -> Iterator[str]:
    fit = run.description
    counts = {"sex": "sexes", "stock": "morphs of each sex", "season": "seasons", "area": "areas"}
    splits = [f"{fit.size(dim)} {words}" for dim, words in counts.items() if fit.size(dim) > 1]
    yield f"Its fit, by Stock Synthesis {run.version}"
    yield f"  {', '.join([f'ages 0 to {fit.ages[-1]}', *splits])}"
    form, sd = run.recruits.stock_recruit.curve.form, fit.estimates.values("recruitment_sd")[0, 0]
    yield f"  a {_CURVES[form]} curve of mean recruits, and a log SD about it of {sd:.3g}"
    yield f"  spawning output {fit.estimates.values('ssb', 'year')[0, -1]:,.6g} in {fit.years[-1]}"
    if run.ssb_msy:
        years = run.benchmarks.get("years")
        fishing = f", with the fishing of {spans(range(years[0], years[1] + 1))}" if years else ""
        yield f"  SSB at MSY {ssb_msy(run):,.6g} here, {run.ssb_msy:,.6g} in the report{fishing}"
    yield "  the largest gaps between the rebuilt history and the report:"
    yield from (f"    {gap} ({gap.where})" for gap in run.gaps)
    yield (
        "  covar.sso gives its uncertainty"
        if run.covariance
        else ("  with no SDs from a covar.sso, its start is taken as known")
    )
    yield "  not carried over:"
    yield from (f"    {words}" for words in run.left_out)
