"""Named numbers that summarise a population. One function serves truth and estimate alike."""

from collections.abc import Iterable, Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from stocks.data import Axes, Flags, Floats, Ints, within
from stocks.errors import OptionError, require_name
from stocks.options import Options, Range, Span, Unused
from stocks.population import Array, Population, Series, namespace
from stocks.series import SERIES, STANDING

_NAMED = ("stock", "sex", "fleet", "survey", "area", "season", "destination", "covariate")


class Statistic(Options):
    """A value, mean, ratio or log-linear trend of one series.

    Counts are summed over all axes but the year, and rates are averaged. What is left is averaged
    over `years`, unless a `trend` or a `ratio` is asked for.
    """

    of_one_series: ClassVar[bool] = True
    """False for a reference point or a user's function. Those use many, and have no gradient."""
    needs_covariance: ClassVar[bool] = False
    """Whether it is computed from a fit's uncertainty, too."""

    of: str
    years: Span | None = None
    ages: Span | None = None
    stock: str | None = None
    sex: str | None = None
    fleet: str | None = None
    survey: str | None = None
    area: str | None = None
    season: int | None = Field(default=None, exclude_if=lambda number: number is None)
    destination: str | None = Field(default=None, exclude_if=lambda name: name is None)
    covariate: str | None = Field(default=None, exclude_if=lambda name: name is None)
    lengths: Range | None = Field(default=None, exclude_if=lambda span: span is None)
    """The classes whose lower edges lie between these."""
    trend: Span | None = None
    """Slope of the logarithm between these labels, per year."""
    ratio: tuple[Span, Span] | None = None
    """The mean at the first label, or span of labels, over that at the second."""
    over: Literal["year", "age"] = "year"
    """The axis that `trend` and `ratio` refer to."""

    @model_validator(mode="after")
    def _consistent(self) -> "Statistic":
        require_name("of", "series", self.of, SERIES)
        dims = SERIES[self.of].dims
        spans = (("year", "years"), ("age", "ages"), ("length", "lengths"))
        for dim, key in (*spans, *zip(_NAMED, _NAMED, strict=True)):
            if getattr(self, key) is not None and dim not in dims:
                raise OptionError(key, f"'{self.of}' is not given by {dim}")
        forms = [key for key in ("trend", "ratio", f"{self.over}s") if getattr(self, key)]
        if len(forms) > 1:
            raise OptionError(forms[1], f"give either {forms[0]} or {forms[1]}, not both")
        if (self.trend or self.ratio) and self.over not in dims:
            raise OptionError(forms[0], f"'{self.of}' is not given by {self.over}")
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if not (self.trend or self.ratio):
            yield Unused(["over"], "there is no trend or ratio")

    def check(self, axes: Axes) -> None:
        """Raise OptionError unless a population on these axes has the labels asked for."""
        for dim in _NAMED:
            if (name := getattr(self, dim)) is not None:
                require_name(dim, dim, str(name), map(str, axes.get(dim, ())))
        classes = axes.get("length", np.zeros(0))
        if self.lengths and not within(classes, self.lengths).any():
            edges = ", ".join(f"{edge:g}" for edge in classes) or "there are none"
            raise OptionError("lengths", f"holds no length class's lower edge: {edges}")
        spans = [("years", "year", self.years), ("ages", "age", self.ages)]
        spans += [("trend", self.over, self.trend)]
        spans += [("ratio", self.over, span) for span in self.ratio or ()]
        for key, dim, span in spans:
            if span and len(axes[dim]):  # a model of biomass has one F for all ages
                _check_span(key, dim, span, axes[dim], least=2 if key == "trend" else 1)

    def is_series_of(self, population: Population) -> bool:
        """Whether it is read from that population's own series of its name."""
        return self.of_one_series and self.of in population

    def in_year(self, year: int) -> "Statistic":
        return self.model_copy(update={"years": (year, year)})

    def __call__(self, population: Population) -> Array:
        """One value for each replicate; NaN if the population cannot give it."""
        values = self.along(population)
        return np.nan if values is None else self.summary(values, population.axes[self.over])

    def why_undefined(self, population: Population) -> str:
        """For one replicate, the cause in words, if it knows more than that a series is lacking."""
        return ""

    def along(self, population: Population) -> Array | None:
        """Its series, pooled over all axes but `over`; None if the population cannot give it."""
        try:
            self.check(dict(population.axes))
            series = population[self._source(population)]
        except (OptionError, KeyError):
            return None
        if self._asks_for_a_part_of(series, population):
            return None
        labels = population.axes[self.over]
        if "destination" in series.dims and self.destination is None:
            # Each stock's shares sum to 1, so their mean says nothing. Those that leave are meant.
            elsewhere = 1 - np.eye(len(population.axes["destination"]))
            series = Series(series.dims[:-1], (series.values * elsewhere).sum(axis=-1))
        for dim in [dim for dim in series.dims if dim != self.over]:
            series = self._pool(series, dim, population.axes[dim])
        return series.values if series.dims else series.values[..., None] * np.ones(len(labels))

    def _source(self, population: Population) -> str:
        """A catch that is kept by stock is known by area as landings, if nothing is discarded."""
        is_by_area = self.of == "catch" and self.area and "area" not in population.dims("catch")
        are_alike = "landings" in population and "discards" not in population
        is_whole = self.stock is None and self.ages is None and self.over == "year"
        return "landings" if is_by_area and are_alike and is_whole else self.of

    def _asks_for_a_part_of(self, series: Series, population: Population) -> bool:
        """Whether it names a sex, area or season that this count does not tell apart."""
        named = [dim for dim in ("sex", "area", "season") if getattr(self, dim) is not None]
        lacking = [dim for dim in named if dim not in series.dims and len(population.axes[dim]) > 1]
        return bool(lacking) and SERIES[self.of].pooling == "sum"

    def uses(self, labels: Ints) -> Flags:
        """Which of the `labels` of the axis `over` its summary depends on."""
        spans = self.ratio or [self.trend or getattr(self, f"{self.over}s")]
        return np.any([within(labels, span or (labels[0], labels[-1])) for span in spans], axis=0)

    def summary(self, values: Array, labels: Ints) -> Array:
        """Of `values` that end in the axis `over`, which has these `labels`."""
        xp = namespace(values)

        def take(span: tuple[int, int]) -> Array:
            # Indexing would give a layout, and so a rounding, that depends on the batch's size.
            return xp.take(values, np.flatnonzero(within(labels, span)), axis=-1)

        if self.trend:
            weights = _slope_weights(labels[within(labels, self.trend)])
            return (xp.log(take(self.trend)) * weights).sum(axis=-1)
        if self.ratio:
            return take(self.ratio[0]).mean(axis=-1) / take(self.ratio[1]).mean(axis=-1)
        return self._pool(Series((self.over,), values), self.over, labels).values

    def _pool(self, series: Series, dim: str, labels: np.ndarray) -> Series:
        choice = getattr(self, dim if dim in _NAMED else f"{dim}s", None)
        values, axis = series.values, series.axis(dim)
        if choice is None and dim == "season" and self.of in STANDING:
            choice = labels[0]
        if choice is not None:
            chosen = labels == choice if dim in _NAMED else within(labels, choice)
            values = namespace(values).take(values, np.flatnonzero(chosen), axis=axis)
        adds = SERIES[self.of].pooling == "sum" and dim != "year"
        pooled = values.sum(axis=axis) if adds else values.mean(axis=axis)
        return Series(tuple(other for other in series.dims if other != dim), pooled)


def evaluate(statistics: Iterable[Statistic], population: Population) -> Floats:
    """The statistics of a batch of populations, as (replicate, statistic)."""
    statistics = list(statistics)
    values = np.empty((population.replicates, len(statistics)))
    with np.errstate(all="ignore"):
        for column, statistic in enumerate(statistics):
            values[:, column] = statistic(population)
    return values


def _check_span(key: str, dim: str, span: tuple[int, int], labels: Ints, least: int) -> None:
    step = labels[1] - labels[0] if len(labels) > 1 else 1
    inside = labels[0] - step < span[0] and span[1] < labels[-1] + step
    if not inside or within(labels, span).sum() < least:
        asked = f"{span[0]}" if span[0] == span[1] else f"{span[0]} to {span[1]}"
        steps = f" in steps of {step}" if step > 1 else ""
        need = "; a trend needs two of them" if inside and least > 1 else ""
        raise OptionError(
            key, f"asks for {asked}, but the {dim}s are {labels[0]} to {labels[-1]}{steps}{need}"
        )


def _slope_weights(labels: Ints) -> Floats:
    centred = labels - labels.mean()
    return centred / (centred**2).sum()
