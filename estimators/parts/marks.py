"""The fit to marked animals that are found again, in the catch or alive (the sei model, 6.6-6.9).

A model says what each year does to an animal in each of its cells, such as stocks, sexes and ages.
The marks of every release are followed through those, so the cost is linear in the releases.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from estimators.contract import Fitted
from estimators.engine.model import Block, Term, Values
from estimators.parts import likelihoods
from estimators.parts.options.marks import Marking, searched
from stocks.data import Data, Flags, Floats
from stocks.population import Array, Series

NEVER_NONE = 1e-10
_LEAST_CV = 0.01
"""Of one that is estimated. Nearer to Poisson, rounding spoils the likelihood's slopes."""


class Rates(NamedTuple):
    effect: Array
    """By hits."""
    mortality: Array
    loss: Array
    reporting: Array
    """By fleet."""
    variance: Array
    """The squared CV."""


class Fates(NamedTuple):
    """Of one marked animal that starts a year in each cell, with any loss of its mark."""

    entering: Array
    """(release, *cells): the animals that would have to start its year, for each one released."""
    reported: Array
    examined: Array
    """These two are (year, area, *cells). The second is None if no animal ever is."""
    surviving: Array
    """(year, *cells)."""


class Found(NamedTuple):
    """Recaptures as (year, area, release or origin), over the years that can have any."""

    dated: Array
    undated: Array
    live: Array


class MarkInputs(NamedTuple):
    released: Array
    counts: Found
    """Zero where missing, or not fitted."""
    known: Array
    """By year."""
    undated_share: Array
    """By origin. The share that best fits is the one observed, whatever the parameters."""


class MarkRates:
    """Each is given or estimated. Without marks to fit, one that is not given loses no mark."""

    def __init__(self, options: Marking, data: Data) -> None:
        is_fitted = options.fits(data)
        self._hits, self.blocks = np.array(options.hits), list[Block]()
        self._given: dict[str, Floats] = {}

        def add(name: str, limits: Floats, start: float, unfitted: float, **more: Any) -> None:
            lower, upper = np.transpose(limits)
            if (lower < upper).any() and is_fitted:
                self.blocks.append(Block(name, start, (lower, upper), **more))
            else:
                self._given[name] = np.asarray(np.clip(unfitted, lower, upper), float)

        add("log_effective_marks", np.log(options.effective.limits((1e-3, 1.0))), -1.0, 0.0)
        add("tag_mortality", np.array(options.mortality.limits((0.0, 0.99))), 0.1, 0.0, scale=0.1)
        add("tag_loss", np.array(options.loss.limits((0.0, 3.0))), 0.05, 0.0, scale=0.05)
        cv = np.array(options.cv.limits((_LEAST_CV * is_fitted, 3.0)))
        if cv[1] > 0 and is_fitted:
            cv = cv.clip(_LEAST_CV)
        add("recapture_variance", cv**2, 0.1, 0.0, scale=0.1)
        self.is_poisson = not cv[1]
        shares = np.array([options.reported_by(one).limits((1e-3, 1.0)) for one in data.fleets])
        if is_fitted:  # a fleet whose catch nobody searched says nothing of its rate
            is_idle = ~(data.has_total * data.marks.reporting).any(axis=(1, 2, 3))
            shares[is_idle, 0] = shares[is_idle, 1]
        add("tag_reporting", shares, 0.5, 1.0, scale=0.1, labels=data.fleets)

    @classmethod
    def if_any(cls, options: Marking, data: Data) -> "MarkRates | None":
        """For a fit that has no marks, and whose truth may yet be given some."""
        return cls(options, data) if options != type(options)() else None

    def __call__(self, values: Values) -> Rates:
        own = {**self._given, **values}
        return Rates(
            jnp.exp(own["log_effective_marks"]) * self._hits,
            own["tag_mortality"],
            own["tag_loss"],
            own["tag_reporting"],
            own["recapture_variance"],
        )

    def series(self, values: Values) -> dict[str, Series]:
        rates = self(values)
        return {
            "mark_effect": Series(("hits",), rates.effect),
            "tag_mortality": Series((), rates.mortality),
            "tag_loss": Series((), rates.loss),
            "tag_reporting": Series(("fleet",), rates.reporting),
            "recapture_cv": Series((), jnp.sqrt(rates.variance)),
        }


class Recaptures:
    def __init__(
        self,
        options: Marking,
        data: Data,
        in_winter: Flags | bool = False,
        reach: Flags | None = None,
    ) -> None:
        """`in_winter` flags the areas whose live animals are examined as the year starts.

        Any `reach` is (area, origin), and leaves out the recaptures elsewhere.
        """
        self.data, marks, self._weight = data, data.marks, options.weight
        self.rates = MarkRates(options, data)
        self.searched = searched(data)
        self.has_live = bool(marks.examined.any())
        self._origins = np.eye(len(data.areas), dtype=bool)[marks.origin]
        in_catch = self.searched.sum(axis=1).T > 0
        alive = marks.examined > 0 if self.has_live else np.zeros(in_catch.shape, bool)
        last = np.flatnonzero((in_catch | alive).any(axis=1)).max(initial=0)
        self.year = np.searchsorted(data.years, marks.release_year)
        """Of each release."""
        self._span = span = slice(self.year.min(initial=last), last + 1)
        self._at_large = marks.at_large(data.years).T[span, None]
        reach = np.ones((len(data.areas),) * 2, bool) if reach is None else reach
        mixed = options.mixed(data).T[span, None] & reach[:, marks.origin]
        is_later = (data.years[:, None] > marks.release_year)[span, None]
        self._fitted = Found(
            dated=mixed & in_catch[span, :, None],
            undated=self._at_large @ self._origins & in_catch[span, :, None] & reach,
            live=mixed & alive[span, :, None] & (is_later | ~np.reshape(in_winter, (-1, 1))),
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        names = ["recaptured", "undated", *["resighted"] * self.has_live]
        found = {name: getattr(data.marks, name)[:, :, self._span] for name in names}
        return found | {"released": data.marks.released}

    def inputs(self, observations: Values) -> MarkInputs:
        dated, undated, live = (
            jnp.moveaxis(jnp.nan_to_num(observations[name]), 0, -1) if name in observations else 0.0
            for name in ("recaptured", "undated", "resighted")
        )
        total = (dated * self._at_large @ self._origins + undated).sum(axis=(0, 1))
        counts = zip((dated, undated, live), self._fitted, strict=True)
        return MarkInputs(
            released=observations["released"],
            counts=Found(*(found * fitted for found, fitted in counts)),
            known=~jnp.isnan(observations["undated"][0, :, :1, None]),
            undated_share=jnp.sum(undated, axis=(0, 1)) / jnp.maximum(total, NEVER_NONE),
        )

    def expected(
        self, rates: Rates, inputs: MarkInputs, fates: Fates, advance: Callable[[Array], Array]
    ) -> Found:
        """`advance` takes a year's survivors, as (*cells, release), to their cells in the next."""
        marked = inputs.released @ rates.effect * (1 - rates.mortality)
        entering, span = jnp.moveaxis(fates.entering, 0, -1) * marked, self._span
        chances = [fates.reported[span], *([fates.examined[span]] if self.has_live else [])]
        cells = tuple(range(1, entering.ndim))

        def step(alive: Array, given: tuple[Array, ...]) -> tuple[Array, list[Array]]:
            released, surviving, chances = given
            alive = alive + released * entering
            found = [(chance[..., None] * alive).sum(axis=cells) for chance in chances]
            return advance(alive * surviving[..., None]), found

        released = np.arange(span.start, span.stop)[:, None] == self.year
        yearly = (released, fates.surviving[span], chances)
        dated, *live = lax.scan(step, jnp.zeros_like(entering), yearly)[1]
        dated *= self._at_large * inputs.known
        return Found(
            dated=dated * (1 - self._origins @ inputs.undated_share) * self._fitted.dated,
            undated=dated @ self._origins * inputs.undated_share,
            live=live[0] * inputs.known * self._fitted.live if live else 0.0,
        )

    def _misfit(self, rates: Rates, counts: Array, mean: Array) -> Array:
        """By release or origin."""
        if self.rates.is_poisson:
            return likelihoods.poisson(counts, mean + NEVER_NONE).sum(axis=(0, 1))
        fit = likelihoods.negative_binomial(counts, mean + NEVER_NONE, rates.variance)
        return (fit + likelihoods.negative_binomial_scale(counts, rates.variance)).sum(axis=(0, 1))

    def terms(self, values: Values, inputs: MarkInputs, expected: Found) -> list[Term]:
        """By the area of release."""
        areas, counts, rates = self.data.areas, inputs.counts, self.rates(values)
        misfits = {
            "marks": self._misfit(rates, counts.dated, expected.dated) @ self._origins
            + self._misfit(rates, counts.undated, expected.undated)
        }
        if self.has_live:
            misfits["live marks"] = self._misfit(rates, counts.live, expected.live) @ self._origins
        return [
            Term([name] * len(areas), self._weight * one, areas) for name, one in misfits.items()
        ]

    def impossible(self, inputs: MarkInputs, expected: Found) -> Array:
        pairs = zip(inputs.counts, expected, strict=True)
        return sum(impossible(counts, mean) for counts, mean in pairs)

    def fitted(self, values: Values, inputs: MarkInputs, expected: Found) -> dict[str, Fitted]:
        """Summed over each area's releases, wherever one could have been found."""
        data, counts, fitted = self.data, inputs.counts, dict[str, Fitted]()
        kinds = {
            "recaptures": (0, counts.undated, expected.undated),
            "live recaptures": (2, 0.0, 0.0),
        }
        for kind, (i, also_seen, also_expected) in kinds.items():
            cells = year, area, origin = np.nonzero(self._fitted[i] @ self._origins)
            if len(year):
                seen = jnp.where(inputs.known, counts[i] @ self._origins + also_seen, jnp.nan)
                mean = expected[i] @ self._origins + also_expected
                spread = self.rates(values).variance * (
                    expected[i] ** 2 @ self._origins + also_expected**2
                )
                fitted[kind] = Fitted(
                    source=np.array(data.areas)[origin],
                    area=np.array(data.areas)[area],
                    year=data.years[self._span][year],
                    bin=np.full(len(year), np.nan),
                    observed=seen[cells],
                    expected=mean[cells],
                    residual=((seen - mean) / jnp.sqrt(mean + spread + NEVER_NONE))[cells],
                )
        return fitted


def impossible(counts: Array, expected: Array) -> Array:
    """How many counts only `NEVER_NONE` gives a chance."""
    return jnp.sum((counts > 0) & (expected < 100 * NEVER_NONE))


def a_year_older(alive: Array, plus_group: bool = True) -> Array:
    """Of marked animals whose last two axes are age and release."""
    older = jnp.concatenate([jnp.zeros_like(alive[..., :1, :]), alive[..., :-1, :]], axis=-2)
    return (
        older + alive * (plus_group & (np.arange(alive.shape[-2]) == alive.shape[-2] - 1))[:, None]
    )
