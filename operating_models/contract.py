"""What every operating model offers."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from operating_models.streams import Streams
from stocks.data import Data, Flags, Floats
from stocks.description import Description
from stocks.errors import Caution, OptionError
from stocks.options import NonNegative, Options, Share, Unused
from stocks.population import Population, Series
from stocks.statistics import Statistic
from stocks.surveys import Form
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
    """A frozen table of options that turns a source's description into truths and pseudo data."""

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
    discard_sd: NonNegative | None = None
    """With it, discards have an error of their own at each age, and the others are of landings."""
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

    def specified(self, data: Data) -> Description:
        """What it starts from when there is no fit: one replicate, made from its options alone."""
        raise OptionError("condition_on", "is required")

    @abstractmethod
    def check(self, data: Data, source: Description) -> Data:
        """Raise OptionError if it cannot start from a source with this outline. It must be quick.

        Otherwise declare what it makes, by returning data of that design with any values.
        """

    def outline(self, data: Data, source: Description) -> Description:
        """What is known of its truths before any fit, from that of its source."""
        return source

    def check_view(self, view: View) -> None:
        """Raise OptionError if it cannot start from a fit to such a view of the data."""

    @property
    def adds_data(self) -> bool:
        """Whether it samples the past otherwise than the real data do."""
        return False

    def unused_keys(self, data: Data, made: Data, source: Description) -> Iterator[Unused]:
        """The keys that would do nothing, in going from the real `data` to the design `made`."""
        sampled = {
            "aged",
            "lengths",
            "length_samples",
            "age_samples",
        } & made.tables or Form.AGED in made.surveys.form
        if not sampled:
            why = "no animals are aged or measured. catch_sd puts error in a catch with no sample"
            yield Unused(["sample_weight", "dispersion"], why)
        if not made.discards:
            yield Unused(["discard_sd"], "it makes no discards")
        if not made.catch_at_age:
            yield Unused(["catch_sd"], "it makes no catch-at-age")
        if not {"catch_at_age", "age_at_length", "age_samples"} & made.tables:
            yield Unused(["ageing_cv"], "it makes no ages")
        if not made.surveys:
            yield Unused(["additional_cv"], "it makes no surveys")
        if not self.noise:
            errors = ["sample_weight", "dispersion", "additional_cv", "catch_sd", "discard_sd"]
            yield Unused([*errors, "catch_cv", "recapture_cv"], "noise is 0")

    def notes(self, data: Data, source: Description) -> Iterator[str]:
        """What a reader of its results should know. Each follows its name."""
        yield from ()

    def cautions(self, source: Description, data: Data) -> Iterator[Caution]:
        """What it has to assume, now that the fit is known. A finding follows its name."""
        yield from ()

    @abstractmethod
    def make(self, source: Description, data: Data, streams: Streams) -> tuple[Population, Data]:
        """A truth and pseudo data for each replicate of `source` and `streams`."""

    def simulate(
        self, source: Description, data: Data, streams: Streams
    ) -> tuple[Population, Data]:
        """As `make`, where the truth has each error that the data were made with."""
        truth, pseudo = self.make(source, data, streams)
        names = ("sample_weight", "dispersion", "additional_cv", "catch_sd", "ageing_cv")
        given = {name: getattr(self, name) for name in names}
        given |= {n: self.sample_weight for n in ("length_weight", "key_weight") if n in truth}
        by_age = {"catch_sd_at_age": self.catch_sd, "catch_error": self.catch_sd}
        by_age |= {"survey_sd": self.additional_cv}
        given |= {name: value for name, value in by_age.items() if name in truth}
        errors = {
            name: Series((), np.full(truth.replicates, float(value)))
            for name, value in given.items()
            if value is not None
        }
        return truth.with_series(errors), pseudo
