"""Which of a backward VPA's terminal cells are estimated, and how F is set in the others."""

import numpy as np

from estimators.fish_vpa.options import FishVpaOptions, Terminal
from estimators.parts.options.oldest_f import OldestF
from stocks.data import Data, Flags, within
from stocks.errors import OptionError
from stocks.options import Span


class Rules:
    """A rule is a matrix that gives each ruled age's F (rows) from the other ages' (columns)."""

    def __init__(self, options: FishVpaOptions, data: Data) -> None:
        self.ages, self.terminal = data.ages, options.terminal or Terminal()
        terminal, count = self.terminal, len(data.ages)
        self.oldest = oldest = count - 1 - bool(options.plus_group)
        """The position of the oldest true age."""
        self.fixed, self.shrinks = terminal.f is not None, bool(terminal.shrinkage_sd)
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
        self.sets_last_year, self.sets_other_years = rule.any(), self.in_other_years.any()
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
