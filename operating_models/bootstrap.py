"""The data bootstrap of Butterworth et al. (1999): resample the observations themselves."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from operating_models.contract import OperatingModel
from operating_models.options.simulation import Simulation
from operating_models.streams import Streams
from stocks.ages import reading_matrix
from stocks.arrays import dense, ratio, total
from stocks.catches import reported_like
from stocks.data import Data, Discards
from stocks.description import Description
from stocks.errors import OptionError
from stocks.population import Population


class Bootstrap(OperatingModel):
    """The fit stands as the truth, and lends its overdispersion and additional variance.

    It does not lend its ageing error, which the observed ages already hold.
    """

    parameters: Literal["estimate"] = "estimate"

    @classmethod
    def _expand(cls, value: Any) -> Any:
        of_a_population = Simulation.model_fields.keys() - cls.model_fields.keys()
        for key in sorted(of_a_population & set(value)) if isinstance(value, dict) else ():
            cause = "needs a simulated population, and the bootstrap only resamples the real data"
            raise OptionError(key, f"{cause}. Leave out model, and condition on a built-in one.")
        return value

    def check(self, data: Data, source: Description) -> Data:
        if self.survey_drift:
            raise OptionError("survey_drift", "needs a model that simulates the surveys")
        return data

    def make(self, source: Description, data: Data, streams: Streams) -> tuple[Population, Data]:
        # Imported here because numba is slow to load, and checking a trial does not need it.
        from operating_models.samplers import transform
        from operating_models.sampling import tags
        from operating_models.sampling.errors import Observer
        from operating_models.sampling.estimates import Estimates

        real = data
        if self.ageing_cv:
            # Misreading each animal of a multinomial sample is sampling from the misread shares.
            reading = dense(reading_matrix(data.ages, data.ages, self.ageing_cv))
            catch, lengths = data.catch_at_age, data.lengths
            if catch:
                read = transform(dense(np.nan_to_num(catch.numbers)), reading)
                catch = replace(catch, numbers=reported_like(data, read))
            if lengths:
                lengths = replace(lengths, key=transform(dense(lengths.key), reading))
            data = replace(data, catch_at_age=catch, lengths=lengths)
        observer = Observer(
            self, source.observation, streams, int(data.years[0]), source.choices.weighting
        )
        data = data.repeat(source.replicates)
        if data.catch_at_age:
            data = observer.catches(data, np.ones(len(data.years), bool))
            data = _with_parts_of_the_catch(data, real)
        if data.lengths:
            data = replace(data, lengths=observer.lengths(data, by_class=True))
        if data.marks:
            data = replace(data, marks=observer.recaptures(data.marks))
        if data.tags and source.choices.has_tags:
            found = tags.drawn(
                data.tags, data.tags.recaptured, observer.fitted, streams, self.noise
            )
            data = replace(data, tags=replace(data.tags, recaptured=found))
        if data.surveys:
            estimates = Estimates.of(data, source.choices)
            drawn = observer.estimates(data, estimates, data.surveys.estimate, resampling=True)
            errors = observer.prior_errors(data.surveys, np.ones(len(data.surveys.year), bool))
            data = replace(data, surveys=replace(data.surveys, estimate=drawn, prior_error=errors))
        return source.estimates, data


def _with_parts_of_the_catch(drawn: Data, real: Data) -> Data:
    """Discards keep their share of each age's catch. A weight has the error of its ages' sum."""
    before, after = real.catch_at_age.numbers, drawn.catch_at_age.numbers
    if real.discards:
        drawn = replace(drawn, discards=Discards(after * ratio(real.discards.numbers, before)))
    if weighed := drawn.catch_in_weight:
        was, now = (total(np.nan_to_num(one))[:, :, :, None] for one in (before, after))
        totals = weighed.total * np.where(was > 0, ratio(now, was), 1.0)
        drawn = replace(drawn, catch_in_weight=replace(weighed, total=totals))
    return drawn
