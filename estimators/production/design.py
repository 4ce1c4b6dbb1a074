"""The parameters, priors and times of a fit of the production model. It needs no numba."""

from typing import NamedTuple

import numpy as np

from estimators.contract import by_prefix
from estimators.production.laplace.positions import CATCH_SD, F_SD, OF_SURVEYS, PROCESS_SD
from estimators.production.options import OF_FIRST_STATES, USUAL_PRIORS, Index, ProductionOptions
from stocks import production
from stocks.arrays import ratio
from stocks.data import Data, Flags, Floats
from stocks.errors import OptionError, require_name
from stocks.options import in_years

_OF_THE_STOCK = ("msy", "unfished_biomass", "shape", "production_sd", "f_sd", "catch_sd")


class Priors(NamedTuple):
    """They are normal. One whose SD is infinite is none."""

    loadings: Floats
    """(prior, parameter): each is of a sum of the parameters, and of log r, which comes last."""
    mean: Floats
    sd: Floats
    first_mean: Floats
    first_sd: Floats
    """These two are of the first log(B / K) and the first log F."""


class Design:
    """Raises OptionError where the options do not suit the data, which are in biomass."""

    def __init__(self, options: ProductionOptions, data: Data) -> None:
        self.options, self.data, surveys = options, data, data.surveys
        for name in options.surveys:
            require_name(("surveys", name), "index", name, surveys.names)
        self.indices = [options.surveys.get(name, Index()) for name in surveys.names]
        self.names = (
            *(f"log_{name}" for name in _OF_THE_STOCK),
            *(
                f"log_{one}[{name}]"
                for one in ("catchability", "survey_sd")
                for name in surveys.names
            ),
        )
        self.log_q = OF_SURVEYS + np.arange(len(surveys.names))
        self.log_sd = self.log_q + len(surveys.names)
        """These two are positions among the parameters."""
        self.axes = production.axes(data)
        self.years = self.axes["year"]
        self.timing = np.array([surveys.start, surveys.end])
        for i, index in enumerate(self.indices):
            self.timing[:, i] = index.timing or self.timing[:, i]
        self.step = production.steps_of(data, self.timing)
        self.catch_spread = in_years(options.catch_sd_factor or 1.0, self.years)
        self.mean_cvs = production.mean_cvs(surveys)
        relative = ratio(surveys.cv, self.mean_cvs[surveys.survey])
        self.index_spread = np.where(relative > 0, relative, 1.0)
        self.given = self._given()
        """The parameters that are fixed, and NaN for the others."""
        self._set_priors()

    def _given(self) -> Floats:
        options, surveys = self.options, self.data.surveys
        values: list[object] = [None, None, options.shape, options.production_sd]
        values += [options.f_sd, options.catch_sd]
        for index, is_absolute in zip(self.indices, surveys.absolute, strict=True):
            values.append(index.catchability or (1.0 if is_absolute else None))
        for name, index, cv in zip(surveys.names, self.indices, self.mean_cvs, strict=True):
            if index.sd == "stated" and not cv:
                raise OptionError(("surveys", name, "sd"), "cannot be as stated: it states no CV")
            values.append(cv if index.sd == "stated" else index.sd)
        return np.log([one if isinstance(one, float | int) else np.nan for one in values])

    def _set_priors(self) -> None:
        unit = np.eye(len(self.names) + 1)
        sums = dict(zip((*self.names, "log_r"), unit, strict=True))
        sums["log_beta"] = unit[CATCH_SD] - unit[F_SD]
        for name, own in zip(self.data.surveys.names, self.log_sd, strict=True):
            sums[f"log_alpha[{name}]"] = unit[own] - unit[PROCESS_SD]
        names = [*sums, *OF_FIRST_STATES]
        mean, sd, groups = np.zeros(len(names)), np.full(len(names), np.inf), by_prefix(names)
        priors = USUAL_PRIORS | self.options.priors
        for name in sorted(priors, key=len):  # the narrower prior wins
            require_name(
                ("priors", name),
                "parameter",
                name,
                [g for g in groups if g[-1] != "]" or g in names],
            )
            prior = priors[name]
            mean[groups[name]], sd[groups[name]] = (prior.mean, prior.sd) if prior else (0, np.inf)
        count = len(sums)
        self.prior_names = names
        self._priors = Priors(
            np.array(list(sums.values())), mean[:count], sd[:count], mean[count:], sd[count:]
        )

    def bearing(self, spare: Flags) -> Flags:
        """The priors on parameters that bear on some estimate, in a fit with these to `spare`."""
        involves = self._priors.loadings != 0
        is_free = np.append(np.isnan(self.given), True)
        return (involves & is_free).any(axis=1) & ~(spare @ involves[:, :-1].T)

    def priors(self, spare: Flags) -> Priors:
        """If `spare` has an axis of replicates, so have their SDs."""
        return self._priors._replace(sd=np.where(self.bearing(spare), self._priors.sd, np.inf))
