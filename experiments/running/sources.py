"""The fit that each of a trial's operating models starts from, and its truths."""

from dataclasses import dataclass, field

from estimators.contract import Fits
from experiments.reading.trial import Trial
from experiments.running.truths import Conditioning, Truths
from operating_models.contract import OperatingModel
from operating_models.design import past
from operating_models.options.simulation import Simulation
from operating_models.streams import Streams
from stocks.data import Floats
from stocks.description import Description
from stocks.statistics import Statistic


@dataclass(frozen=True, eq=False)
class Sources:
    """A trial with its real-data fits."""

    trial: Trial
    fits: dict[str, Fits]
    posteriors: dict[str, Floats] = field(default_factory=dict)
    """(draw, parameter), for each estimator that was sampled."""
    refits: dict[str, Fits] = field(default_factory=dict, kw_only=True)
    """By operating model, the fit under its changes to the past. Any that is lacking is added."""

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        return tuple(self.trial.statistics.values())

    def changes_kept_past(self, name: str) -> list[str]:
        """The keys under which that operating model's estimator is to be refitted."""
        model = self.trial.operating_models[name]
        if not (isinstance(model, Simulation) and model.condition_on):
            return []
        if not (model.keeps_history(is_fit=True) and self.fits[model.condition_on].converged[0]):
            return []
        return list(past.changes(model, self.trial.data))

    def conditioning(self, name: str) -> Conditioning | None:
        """Of an operating model; None if it is specified outright."""
        return self._settled(name)[1]

    def model(self, name: str) -> OperatingModel:
        """As the trial gives it, but for any default that its fit has turned out not to allow."""
        return self._settled(name)[0]

    def _settled(self, name: str) -> tuple[OperatingModel, Conditioning | None]:
        model = self.trial.operating_models[name]
        if (source := model.condition_on) is None:
            return model, None
        estimator, posterior = self.trial.estimators[source], self.posteriors.get(source)
        found = Conditioning(
            estimator, self.fits[source], self.trial.data, self.statistics, posterior
        )
        if isinstance(model, Simulation) and self.changes_kept_past(name):
            refitted = found.under(model, self.refits.get(name))
            self.refits[name] = refitted.fit
            if refitted.fit.converged[0]:
                found = refitted
            else:
                model = model.model_copy(update={"history": "simulated"})
        is_asked = "parameters" in self.trial.given["operating_models"][name]
        if model.parameters == "hessian" and not (is_asked or found.has_covariance):
            model = model.model_copy(update={"parameters": "estimate"})
        return model, found

    def truths(self, name: str, streams: Streams) -> Truths:
        model, conditioning = self._settled(name)
        if not conditioning:
            return Truths.alike(self.central(name), len(streams.replicates))
        return conditioning.truths(model, streams)

    def obstacle(self, name: str) -> str:
        """Why an operating model has no truths; empty if it has."""
        model, conditioning = self._settled(name)
        return conditioning.obstacle(model) if conditioning else ""

    def central(self, name: str) -> Description:
        """The one source about which an operating model's truths vary."""
        model, conditioning = self._settled(name)
        if not conditioning:
            return model.specified(self.trial.data)
        conditioning.check(model)
        return conditioning.described(conditioning.fit.population, model)

    def how_drawn(self, name: str) -> tuple[object, ...]:
        """Operating models for which this is the same have the same `truths`."""
        model = self.model(name)
        if model.condition_on is None or self.changes_kept_past(name):
            return (name,)
        curve = (
            (bool(model.future), model.recruit_curve.form) if isinstance(model, Simulation) else ()
        )
        return model.condition_on, model.parameters, model.accept, curve
