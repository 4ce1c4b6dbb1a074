"""Which of a backward VPA's terminal cells are estimated, and how F is set in the others."""

import numpy as np

from estimators import annual_design
from estimators.adapt.options import Adapt, OldestF, Terminal
from stocks.catches import removals
from stocks.data import Axes, Data, Flags, within
from stocks.errors import OptionError
from stocks.options import Span

_SEPARABLE_ONLY = (
    *("oldest_age", "final_age", "fleets", "overdispersion", "ageing_cv", "expected_catches"),
    *("areas", "old_cohorts", "smoothing", "recruitment"),
)


class Rules:
    """A rule is a matrix that gives each ruled age's F (rows) from the other ages' (columns)."""

    def __init__(self, options: Adapt, data: Data) -> None:
        self.ages, self.terminal = data.ages, options.terminal or Terminal()
        terminal, count = self.terminal, len(data.ages)
        self.oldest = oldest = count - 1 - bool(options.plus_group)
        """The position of the oldest true age."""
        self.fixed, self.shrinkage_years = terminal.f is not None, terminal.shrinkage_years
        ruled = np.arange(count) >= (count if options.plus_group == "pooled" else oldest)
        self.oldest_f = options.oldest_f or OldestF()
        self.in_other_years = np.outer(ruled, self._oldest(self.oldest_f, oldest))
        self.by_heinke = self.oldest_f.rule == "heinke" and ruled.any()
        """If so, the matrices say only which ages' survival gives the oldest F."""
        self.as_in_other_years = np.zeros(count, bool)
        """The ages whose F in the last year is the oldest age's rule's."""

        free = ~ruled & (np.arange(count) <= oldest)
        if terminal.ages:
            free = self._span(("terminal", "ages"), terminal.ages, np.arange(count) <= oldest)
        free &= terminal.f is None
        like = self._span(("terminal", "like"), terminal.like, free) if terminal.like else free
        known = free | ((np.arange(count) == 0) & bool(terminal.recruits))
        partial = np.array(terminal.selectivity or np.ones(count))
        if len(partial) != count:
            raise OptionError(("terminal", "selectivity"), f"must have {count} values, one an age")
        like = like if like.any() else np.ones(count, bool)
        rule = np.outer(~known * partial, like / like.sum())
        if ruled[oldest] and not (known[oldest] or terminal.like or terminal.f):
            rule[oldest] = self.in_other_years[oldest] @ (rule + np.diag(known))
            self.as_in_other_years = ruled
        if options.plus_group and not terminal.f:
            rule[-1] = (rule + np.diag(known))[oldest]
        self.in_last_year = rule
        self.estimated = np.flatnonzero(free & (np.arange(count) >= bool(terminal.recruits)))

    def _oldest(self, options: OldestF, oldest: int) -> np.ndarray:
        if options.rule not in ("equal", "mean", "heinke") or options.until:
            cause = 'must be "equal", "mean" or "heinke" in every year of this VPA'
            raise OptionError("oldest_f", cause)
        key, younger = ("oldest_f", "ages"), np.arange(len(self.ages)) < oldest
        if options.rule == "heinke":
            span = options.ages or (self.ages[max(oldest - 2, 0)], self.ages[oldest])
            chosen = self._span(key, span, np.ones(len(self.ages), bool)) & younger
            if not chosen.any():
                raise OptionError(key, f"must start below the oldest true age, {self.ages[oldest]}")
        else:
            chosen = self._span(key, options.ages or (self.ages[oldest - 1],) * 2, younger)
        return options.factor * chosen / chosen.sum()

    def _span(self, key: tuple[str, str], span: Span, allowed: Flags) -> Flags:
        ages = self.ages[allowed]
        if span[0] not in ages or span[1] not in ages:
            known = f"{ages[0]} to {ages[-1]}" if len(ages) else "that are estimated"
            raise OptionError(key, f"must lie within the ages {known}")
        return within(self.ages, span)


def check(options: Adapt, data: Data) -> Axes:
    options.refuse(_SEPARABLE_ONLY, "is for pulse fishing with no plus_group and no terminal")
    annual_design.check(options, data)
    rules, last = Rules(options, data), data.last_year - data.years[0]
    for year in data.years[np.isnan(removals(data).lump[0]).any(axis=(0, 1))][:1]:
        if year <= data.years[last]:
            cause = f"the catch in {year} is missing, and a VPA adds every catch back to its cohort"
            raise OptionError((), f'{cause}. Give its total in catch.csv, or use model = "scaa".')
    if last < rules.terminal.shrinkage_years * bool(rules.terminal.shrinkage_sd):
        raise OptionError(("terminal", "shrinkage_years"), "reaches back before the data")
    tuned = np.isfinite(data.surveys.estimate).any() or rules.terminal.shrinkage_sd
    if len(rules.estimated) and not tuned:
        raise OptionError("terminal", "without surveys, it needs f or shrinkage_sd")
    return data.axes
