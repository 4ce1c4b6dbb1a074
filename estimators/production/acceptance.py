"""The checks by which ICES accepts a fit of the production model. docs/production.md lists them."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from estimators.contract import Check, Fits, Request, Start
from stocks.data import Data, Floats
from stocks.errors import some
from stocks.production import share_at_msy
from stocks.statistics import Statistic

Refit = Callable[[Data, Request], Fits]

RATIOS = {"B/Bmsy": Statistic(of="b_over_bmsy"), "F/Fmsy": Statistic(of="f_over_fmsy")}
_Z_95 = 1.96
_LEVEL, _LAGS, _FEWEST = 0.05, 4, 6
"""Of the tests of residuals: their size, the lags of Ljung and Box's, and the shortest series."""
_PEELS, _FEWEST_YEARS, _MOST_RHO = 5, 8, 0.2
_BALANCED = (0.1, 0.9)
_MOST_SD = 1.0
_STARTS, _SCATTER, _SAME = 30, 1.0, 0.01
"""Each start is moved by up to that much in each logarithm."""


def checks(refit: Refit, data: Data, fit: Fits) -> list[Check]:
    """`fit` is of one replicate, in detail, and with the errors of the trajectories in `RATIOS`."""
    converged = Check("convergence", bool(fit.converged[0]), "".join(fit.messages))
    if not converged.passed:
        return [converged]
    errors = fit.parameters.standard_errors()[0]
    lacking = np.compress(fit.parameters.free & ~np.isfinite(errors), fit.parameters.names)
    share = float(share_at_msy(fit.population.values("shape"))[0])
    return [
        converged,
        Check("finite variances", not len(lacking), some(f"none for {name}" for name in lacking)),
        _of_residuals(fit),
        _retrospective(refit, data, fit),
        Check("production curve", _BALANCED[0] < share < _BALANCED[1], f"Bmsy/K is {share:.2f}"),
        _of_uncertainty(fit),
        _of_starts(refit, data, fit),
    ]


def p_values(residuals: Floats) -> dict[str, float]:
    """Of a t test, of Ljung and Box's test, and of Shapiro and Wilk's."""
    count, centred, lags = len(residuals), residuals - residuals.mean(), np.arange(1, _LAGS + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    q = count * (count + 2) * (correlations**2 / (count - lags)).sum()
    return {
        "bias": stats.ttest_1samp(residuals, 0.0).pvalue,
        "autocorrelation": stats.chi2.sf(q, _LAGS),
        "non-normality": stats.shapiro(residuals).pvalue,
    }


def _tests(fit: Fits) -> Iterator[tuple[float, str]]:
    for kind, fitted in fit.fitted.items():
        for source in np.unique(fitted.source):
            rows = np.flatnonzero((fitted.source == source) & np.isfinite(fitted.residual[0]))
            own = fitted.residual[0, rows[np.argsort(fitted.year[rows], kind="stable")]]
            for fault, p in p_values(own).items() if len(own) >= _FEWEST else ():
                yield p, f"{fault} in {'the catch' if kind == 'catch' else source} (p = {p:.2g})"


def _of_residuals(fit: Fits) -> Check:
    if not (tests := sorted(_tests(fit))):
        return Check("residuals", False, "too few to test")
    failed = [words for p, words in tests if p < _LEVEL]
    return Check("residuals", not failed, some(failed, 6) or f"the lowest p is {tests[0][0]:.2g}")


def _interval(fit: Fits, ratio: Statistic, position: int) -> tuple[float, float, float]:
    """In one year: the estimate, and the ends of its 95% interval."""
    value = fit.values(ratio.of, "year")[0, position]
    spread = np.exp(_Z_95 * fit.trajectory_se[ratio][0, position] / value)
    return value, value / spread, value * spread


def _fished_years(fit: Fits) -> list[int]:
    """Their positions."""
    return np.flatnonzero(fit.population.values("fishing_mortality", "year")[0] > 0).tolist()


def _retrospective(refit: Refit, data: Data, fit: Fits) -> Check:
    ends = _fished_years(fit)[_FEWEST_YEARS - 1 : -1][-_PEELS:]
    if not ends:
        return Check("retrospective", False, "too few years to peel")
    request = Request(start=fit.start())
    peels = {end: refit(data.until(int(data.years[end])), request) for end in ends}
    failed = [data.years[end] for end, one in peels.items() if not one.converged[0]]
    faults, words = [f"the peel to {year} does not converge" for year in failed], []
    for name, ratio in RATIOS.items():
        changes = []
        for end, peel in ((end, one) for end, one in peels.items() if one.converged[0]):
            value, (whole, low, high) = (
                peel.values(ratio.of, "year")[0, end],
                _interval(fit, ratio, end),
            )
            changes.append(value / whole - 1)
            if not low < value < high:
                faults.append(f"{name} of the peel to {data.years[end]} is outside its interval")
        rho = np.mean(changes or np.nan)
        words.append(f"Mohn's rho of {name} is {rho:z.2f}")
        faults += [] if abs(rho) < _MOST_RHO else words[-1:]
    return Check("retrospective", not faults, some(faults or words, 4))


def _of_uncertainty(fit: Fits) -> Check:
    """As in SPiCT, an interval's orders of magnitude are the powers of ten within it."""
    words, passed = [], True
    for name, ratio in RATIOS.items():
        _, low, high = _interval(fit, ratio, _fished_years(fit)[-1])
        passed &= bool(np.floor(np.log10(high)) - np.floor(np.log10(low)) <= 1)
        words.append(f"{name} is {low:.2g} to {high:.2g}")
    for name, value in zip(fit.parameters.names, np.exp(fit.parameters.values[0]), strict=True):
        if "_sd" in name.partition("[")[0] and value > _MOST_SD:
            passed = False
            words.append(f"{name.removeprefix('log_')} is {value:.2g}")
    return Check("uncertainty", passed, some(words, 6))


def _of_starts(refit: Refit, data: Data, fit: Fits) -> Check:
    """It fails if a start ends lower, or as low with other estimates, or if most end elsewhere."""
    parameters = fit.parameters
    moves = np.random.RandomState(0).uniform(-_SCATTER, _SCATTER, (_STARTS, len(parameters.names)))
    start = Start(parameters.values + moves * parameters.free, np.zeros(0))
    others = refit(data.repeat(_STARTS), Request(start=start))
    rise = (others.objective - fit.objective[0])[others.converged]
    gaps = np.abs(others.parameters.values - parameters.values)[others.converged]
    slack = np.fmax(_SAME, 0.1 * parameters.standard_errors())
    is_same = (np.abs(rise) < _SAME) & (gaps < slack).all(axis=1)
    rivals = int((~is_same & (rise < _SAME)).sum())
    words = f"{is_same.sum()} of {_STARTS} give the same estimates"
    words += f", and {rivals} fit as well or better with others" if rivals else ""
    return Check("starting values", not rivals and is_same.sum() > _STARTS / 2, words)
