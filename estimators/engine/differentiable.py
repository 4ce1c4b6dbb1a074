"""The base of the built-in estimators, which minimise an objective written in JAX."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from estimators.contract import Chain, Estimator, Fits, Request, Sampling, Start, Work, by_prefix
from estimators.engine.priors import Normal
from estimators.engine.recent import Recent
from estimators.engine.structure import Separated
from stocks.data import Data
from stocks.options import Positive
from stocks.statistics import Statistic

if TYPE_CHECKING:
    from estimators.engine.fitting import Engine
    from estimators.engine.model import Model

_ENGINES: Recent["Engine"] = Recent(always_kept=32)
"""They hold values, and share their machine code."""


def _without_false(priors: object) -> object:
    """`false` takes back an inherited prior."""
    return (
        {k: v for k, v in priors.items() if v is not False} if isinstance(priors, dict) else priors
    )


class Differentiable(Estimator):
    can_be_sampled: ClassVar = True
    untraced: ClassVar[tuple[str, ...]] = ("priors", "tolerance", "max_evaluations")

    priors: Annotated[dict[str, Normal], BeforeValidator(_without_false)] = Field(
        default_factory=dict
    )
    """Normal penalties on parameters, by a vector's name, with none, some or all of its labels."""
    tolerance: Positive = 1e-4
    """The projected gradient below which a fit has converged."""
    max_evaluations: Annotated[int, Field(ge=1, le=10**6)] = 2000
    """Of the gradient, in each attempt at a fit."""

    @abstractmethod
    def build(self, data: Data) -> "Model":
        """The model for data of this design. It may not depend on the observed values."""

    def check_parameters(self, data: Data) -> None:
        """Only priors name any, and only then is JAX loaded. Nothing is compiled."""
        if self.priors:
            self.build(data).parameters.normal_priors(self.priors)

    def priors_in(self, fit: Fits) -> dict[str, Normal]:
        """Those that bear on some estimate."""
        estimated = by_prefix(fit.parameters.estimated)
        return {name: self.priors[name] for name in sorted(self.priors) if name in estimated}

    def fit(self, data: Data, request: Request) -> Fits:
        data = self.sees(data)
        if not (aim := request.aim):
            return self.engine(data, request.statistics).fit(data, request)
        assert request.start
        weights = np.atleast_2d(request.start.weights) * np.ones((data.replicates, 1))
        weights = np.column_stack([weights, aim.values, np.full(data.replicates, aim.sd)])
        request = replace(request, start=replace(request.start, weights=weights), reweight=False)
        return self.engine(data, request.statistics, aim.statistic).fit(data, request)

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        typical = self.sees(typical)
        return self.engine(typical, statistics).warm_start(fit, typical)

    def prepare(
        self, data: Data, statistics: tuple[Statistic, ...], work: Work, aim: Statistic | None
    ) -> None:
        data = self.sees(data)
        self.engine(data, statistics, aim).prepare(data, work)

    def sample(
        self, data: Data, fit: Fits, statistics: tuple[Statistic, ...], options: Sampling, key: int
    ) -> Chain:
        from estimators.engine.nuts import sample

        data = self.sees(data)
        return sample(self.engine(data, statistics), data, fit.parameters, options, key)

    def engine(
        self, data: Data, statistics: tuple[Statistic, ...], aim: Statistic | None = None
    ) -> "Engine":
        """The compiled model for these data, which have already passed through the view."""
        # Imported here because JAX takes a second to load, and checking a trial does not need it.
        from estimators.engine.aimed import Aimed
        from estimators.engine.compiled import Compiled
        from estimators.engine.fitting import Engine
        from estimators.engine.marginal import MarginalEngine

        options = self.model_dump_json(exclude={"data"})
        sampled = (data.catch_at_age.aged > 0).any(axis=0).tobytes(), (data.lengths.key > 0).any()
        key = repr((type(self), options, Separated(data).digest, sampled, statistics, aim))
        if engine := _ENGINES.get(key):
            return engine
        model = self.build(data)
        model.choices = self.choices(data)
        model = Aimed(model, aim) if aim else model
        compiled = Compiled(model, self.priors, statistics)
        limits = (self.tolerance, self.max_evaluations)
        if model.marginal:
            unaimed = self.engine(data, statistics) if aim else None
            return _ENGINES.put(key, MarginalEngine(compiled, *limits, unaimed))
        return _ENGINES.put(key, Engine(compiled, *limits))
