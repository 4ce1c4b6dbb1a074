"""A trial's operating models: building each, and checking that it can feed the estimators."""

from typing import Any

from experiments.catalogue import OPERATING_MODELS
from experiments.reading import cautions, feeding, keys
from experiments.reading.estimator_tables import Estimators, not_refitted
from experiments.reading.variants import Variant
from operating_models.contract import Basis, OperatingModel
from operating_models.options.sampling import with_totals
from operating_models.options.simulation import Simulation
from stocks.data import Axes, Data
from stocks.errors import Caution, OptionError, require_name


class OperatingModels:
    def __init__(self, estimators: Estimators) -> None:
        self.estimators, self.file, self.data = estimators, estimators.file, estimators.stock.data
        self.models: dict[str, OperatingModel] = {}
        self.given: dict[str, dict[str, Any]] = {}
        self.swept: dict[str, dict[str, Any]] = {}
        self.populations: list[Axes] = []
        """The axes of each truth that is specified outright."""
        self.designs: dict[str, Data] = {}
        self.idle_keys: dict[str, list[keys.Path]] = {}
        self.notes: list[str] = []
        self.findings: dict[str, list[Caution]] = {}

    def add(self, variant: Variant) -> None:
        estimators, data, name = self.estimators, self.data, variant.name
        with self.file.at("operating_models", variant.table):
            model = self._build(dict(variant.options))
        estimators.require_real_fit(model.condition_on or "")
        with self.file.at("operating_models", variant.table):
            basis = self._basis(model)
            design = model.check(data, basis)
        if model.accept:
            with self.file.at("operating_models", variant.table, "accept"):
                model.accept.check(basis.axes)
        for estimator in estimators.refitted:
            estimators.feed(estimator, model, design, variant.table)
        given = {k: v for k, v in variant.options.items() if k not in ("model", "condition_on")}
        idle = keys.idle_among(given, [*model.all_moot(), *model.idle_keys(data, design, basis)])
        fitted = {n: estimators.models[n] for n in estimators.refitted if n in estimators.axes}
        self.findings[name] = [*cautions.of_pseudo_data(fitted, data, design), *keys.of_keys(idle)]
        self.notes += [f"operating model {variant.table} {note}" for note in model.notes(basis)]
        self.designs.setdefault(design.digest(observations=False), design)
        self.models[name], self.swept[name] = model, variant.swept
        self.given[name], self.idle_keys[name] = given, list(idle)

    def _build(self, options: dict[str, Any]) -> OperatingModel:
        """Without `condition_on` it starts from the only estimator, unless that says `false`."""
        estimators = self.estimators.models
        if "condition_on" not in options and len(estimators) > 1:
            raise OptionError("condition_on", "is required when there are several estimators")
        fitted_by = options.setdefault("condition_on", next(iter(estimators)))
        if fitted_by is False:
            options["condition_on"], name = None, options.pop("model", None)
        else:
            require_name("condition_on", "estimator", fitted_by, estimators)
            name = options.pop("model", estimators[fitted_by].operating_model)
        if not isinstance(name, str) or name not in OPERATING_MODELS:
            from experiments.plugins import tables as plugins

            folder = self.file.path.parent
            return plugins.operating_model(name, options, folder, list(OPERATING_MODELS))
        kind = OPERATING_MODELS[name]
        if fitted_by and kind.family not in (None, estimators[fitted_by].operating_model):
            raise OptionError("model", f"'{name}' cannot start from a fit like '{fitted_by}'")
        needs = [feeding.sources(estimators[one]) for one in self.estimators.refitted]
        if issubclass(kind, Simulation) and any("catch" in own - self.data.holds for own in needs):
            options = with_totals(options)
        return kind.model_validate(options)

    def _basis(self, model: OperatingModel) -> Basis:
        if (name := model.condition_on) is None:
            basis = model.basis(model.specified(self.data))
            self.populations.append(basis.axes)
            return basis
        fitted_by = self.estimators.models[name]
        if model.parameters != "estimate" and not fitted_by.is_refitted:
            raise OptionError("parameters", f"cannot be drawn, since {not_refitted(name)}")
        if model.parameters == "posterior" and name not in self.estimators.sampled:
            raise OptionError("parameters", f"needs an [mcmc] table that samples '{name}'")
        axes = self.estimators.axes[name]
        return Basis(
            fitted_by.data,
            axes,
            fitted_by.by_rates,
            has_states=fitted_by.has_states,
            estimates_recruitment_sd=fitted_by.estimates_recruitment_sd,
        )
