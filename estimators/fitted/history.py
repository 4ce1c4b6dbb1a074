"""A given fit's history, beside what its own rates and the data imply. It needs no JAX."""

import numpy as np

from estimators.fitted.options import GivenFitOptions
from estimators.parts.fish.catch_error import CatchError, estimated
from stocks.catches import removals
from stocks.data import Data, Floats

_EXACT = 0.02
"""The SD of log catches within which a fit has taken them as exact, but for its catch equation."""


class History:
    """Arrays end in (year, age)."""

    def __init__(self, options: GivenFitOptions, data: Data) -> None:
        self.options, self.data = options, data
        assessment = options.assessment
        self.years = np.isin(assessment.years, data.years)
        """Those of the assessment that the data have."""
        self.numbers = options.scale * assessment.numbers[self.years]
        self.m = options.with_own_mortality(data).biology["mortality"]
        self.observed = removals(data)
        f = assessment.f[:, self.years]
        self.by_fleet = f if len(f) == len(data.fleets) else f * self._fleet_shares()
        self.f = self.by_fleet.sum(axis=0)

    def _fleet_shares(self) -> Floats:
        """Of the catch at that age, or of the year's where that is not known."""
        at_age, total = self.observed.at_age[0, :, 0], np.nan_to_num(self.observed.total[0, :, 0])
        total = np.where(total.any(axis=0), total, total.sum(axis=1, keepdims=True))
        catch = np.where(at_age.sum(axis=0) > 0, at_age, total[..., None])
        return catch / catch.sum(axis=0)

    @property
    def catch(self) -> Floats:
        """By fleet, as its numbers and F imply."""
        f, z = np.maximum(self.f, 1e-12), self.f + self.m
        per_unit_f = {
            "baranov": -np.expm1(-z) / z,
            "pope": -np.expm1(-f) / f * np.exp(-self.m / 2),
            "pulse": -np.expm1(-f) / f,
        }
        return self.by_fleet * self.numbers * per_unit_f[self.options.fishing]

    @property
    def survival_error(self) -> Floats:
        """The log of next year's numbers over those that F and M leave; 0 in the last year."""
        alive = (self.numbers * np.exp(-self.f - self.m))[:-1]
        left = alive[:, :-1].copy()
        left[:, -1] += alive[:, -1] * self.options.has_plus_group
        return np.pad(np.log(self.numbers[1:, 1:] / left), ((0, 1), (1, 0)))

    @property
    def catch_error(self) -> Floats:
        """By year, the log of the catch that it implies over the data's; NaN without both."""
        implied, given = self.catch.sum(axis=0), self.observed.at_age[0].sum(axis=(0, 1))
        by_total = _log_ratio(implied.sum(axis=1), self.observed.total[0].sum(axis=(0, 1)))
        if self.options.catch_total == "numbers":
            return by_total
        weight = self.data.biology["catch_weight"]
        by_weight = _log_ratio((implied * weight).sum(axis=1), (given * weight).sum(axis=1))
        return np.where(np.isnan(by_weight), by_total, by_weight)

    def misplaced(self, years: int = 0, ages: int = 0) -> Floats:
        """By year, the share of the catch that it puts at other ages than the data's.

        Its own labels may first be taken as too high by some `years` or `ages`.
        """
        given = self.observed.at_age[0].sum(axis=1)
        if (aged := self.data.catch_at_age.aged[0].sum(axis=1) > 0).any():
            given = np.where((aged | ~aged.any(axis=1, keepdims=True))[..., None], given, np.nan)
        padded = np.pad(self.catch, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
        implied = np.roll(padded, (-years, -ages), axis=(1, 2))[:, 1:-1, 1:-1]
        known = np.isfinite(given + implied)
        given, implied = (np.where(known, one, 0.0).sum(axis=0) for one in (given, implied))
        with np.errstate(invalid="ignore"):
            shares = [one / one.sum(axis=1, keepdims=True) for one in (given, implied)]
        return np.abs(shares[0] - shares[1]).sum(axis=1) / 2

    @property
    def takes_catch_as_exact(self) -> bool:
        """Whether it leaves no error to estimate in catches that are fitted age by age."""
        errors = _log_ratio(self.catch.sum(axis=0), self.observed.at_age[0].sum(axis=(0, 1)))
        sizes = np.abs(errors[np.isfinite(errors)])
        by_cell = self.options.sampling.by_cell(self.data).all()
        return bool(by_cell and len(sizes) and np.quantile(sizes, 0.68) < _EXACT)

    @property
    def scatter(self) -> CatchError:
        """The error that the catches show by themselves, for a fit that leaves no residuals."""
        error = estimated(self.data, self.options.has_plus_group)
        return CatchError(error.by_cell[0], error.by_fleet[0])

    @property
    def ssb_error(self) -> Floats | None:
        """By year, the log of its SSB with the data's biology over that in its own file."""
        own, given = self.options.assessment.ssb, self.data.biology
        if own is None or "m_before_spawning" not in given:
            return None
        deaths = given["f_before_spawning"] * self.f + given["m_before_spawning"] * self.m
        spawners = self.numbers * np.exp(-deaths) * given["maturity"] * given["stock_weight"]
        return _log_ratio(spawners.sum(axis=1), self.options.scale * own[self.years])


def _log_ratio(one: Floats, other: Floats) -> Floats:
    both = (one > 0) & (other > 0)
    return np.log(np.divide(one, other, np.full(both.shape, np.nan), where=both))
