"""What every operating model offers."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from operating_models.streams import Streams
from stocks.data import Axes, Data, Flags, Floats, Ints, Surveys
from stocks.errors import OptionError
from stocks.options import NonNegative, Options, Share
from stocks.population import Population
from stocks.statistics import Statistic
from stocks.views import View


class Acceptance(Statistic):
    """A drawn truth is kept if this statistic of it lies strictly between the limits."""

    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _limited(self) -> "Acceptance":
        if self.above is None and self.below is None:
            raise ValueError("give a limit: above, below, or both")
        return self

    def passes(self, values: Floats) -> Flags:
        low = -np.inf if self.above is None else self.above
        high = np.inf if self.below is None else self.below
        return (values > low) & (values < high)


class OperatingModel(Options):
    """A frozen table of options that turns fitted populations into truths and pseudo data."""

    family: ClassVar[str | None] = None
    """The `operating_model` of the estimators whose fits it can start from; None for any."""

    condition_on: str | None = None
    """The estimator whose fit to the real data it starts from, unless it is `specified`."""
    parameters: Literal["estimate", "bootstrap", "hessian", "posterior"] = "estimate"
    """That fit; or for each replicate a refit to resampled data, a normal or an MCMC draw."""
    accept: Acceptance | None = None

    noise: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Multiplies the SD of all sampling error, unknown to the estimators. 0 gives none."""
    sample_weight: Share | None = None
    dispersion: Annotated[float, Field(ge=0, lt=1)] | None = None
    additional_cv: NonNegative | None = None
    catch_sd: NonNegative | None = None
    ageing_cv: NonNegative | None = None
    survey_drift: dict[str, float] = Field(default_factory=dict)
    """The yearly rate at which a survey's catchability grows, from its first estimate."""

    @model_validator(mode="after")
    def _drawn(self) -> "OperatingModel":
        if self.accept and self.parameters == "estimate":
            raise ValueError("accept needs drawn truths: set parameters")
        if self.condition_on is None and self.parameters != "estimate":
            raise OptionError("parameters", "are drawn from a fit, so condition_on is required")
        if 0 < self.noise < 1e-3:
            raise ValueError("noise must be 0, or at least 0.001")
        return self

    def specified(self, data: Data) -> Population:
        """What it starts from when there is no fit: one replicate, made from its options alone."""
        raise OptionError("condition_on", "is required")

    @abstractmethod
    def gives(self, data: Data) -> frozenset[str]:
        """The kinds of data, as in `Data.holds`, that it can make for this stock."""

    @abstractmethod
    def check(self, data: Data, view: View, axes: Axes) -> Data:
        """Raise OptionError if it cannot start from a fit on `axes` to this `view` of the data.

        Otherwise return data of the design that it will make, with any values. It must be quick.
        """

    @abstractmethod
    def simulate(self, fitted: Population, data: Data, streams: Streams) -> tuple[Population, Data]:
        """A truth and pseudo data for each replicate of `fitted` and `streams`."""


def one_at_a_time(
    simulate: Callable[[Population, Streams], tuple[Population, Data]],
    fitted: Population,
    streams: Streams,
) -> tuple[Population, Data]:
    """A batch from a function of one replicate, whose rounding so cannot depend on the batch."""
    rows = np.arange(fitted.replicates)[:, None]
    truths, pseudo = zip(*(simulate(fitted.take(i), streams.take(i)) for i in rows), strict=True)
    return Population.stack(truths), Data.stack(pseudo)


def require_plain(view: View) -> None:
    """Pseudo data are made like the real data, before any view, so the fit must be too."""
    changes = {
        "regroups the data": view.group,
        "rescales the surveys": view.scale_surveys or view.trend_surveys,
        "selects stocks or years": view.stocks or view.since,
        "ends before the data do": view.until,
    }
    for change, made in changes.items():
        if made:
            cause = f"that estimator {change}, so its population cannot make the data again"
            raise OptionError("condition_on", cause)


def more_estimates(surveys: Surveys, survey: int, area: Ints, year: Ints, cv: float) -> Surveys:
    """With further lognormal estimates, like the survey's last. Their values are dummies."""
    last = np.full(len(year), np.flatnonzero(surveys.survey == survey)[-1])
    one = np.ones(len(year))
    return surveys.followed_by(
        last, area=area, year=year, cv=cv * one, estimate=one, coverage=one, form=0 * year
    )
