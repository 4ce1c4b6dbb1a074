"""The data bootstrap of Butterworth et al. (1999): resample the observations themselves."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from operating_models.contract import Basis, OperatingModel
from operating_models.options.simulation import Simulation
from operating_models.streams import Streams
from stocks.ages import reading_matrix
from stocks.catches import reported_like
from stocks.data import Data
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

    def check(self, data: Data, basis: Basis) -> Data:
        if self.survey_drift:
            raise OptionError("survey_drift", "needs a model that simulates the surveys")
        return data

    def make(self, fitted: Population, data: Data, streams: Streams) -> tuple[Population, Data]:
        # Imported here because numba is slow to load, and checking a trial does not need it.
        from operating_models.samplers import transform
        from operating_models.sampling.errors import Observer
        from stocks.arrays import dense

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
        observer = Observer(self, fitted, streams)
        data = data.repeat(fitted.replicates)
        if data.catch_at_age:
            data = observer.catches(data, np.ones(len(data.years), bool))
        if data.lengths:
            data = replace(data, lengths=observer.lengths(data, by_class=True))
        if data.marks:
            data = replace(data, marks=observer.recaptures(data.marks))
        if data.surveys:
            every = np.ones(len(data.surveys.year), bool)
            data = replace(data, surveys=observer.surveys(data, every, resampling=True))
        return fitted, data
