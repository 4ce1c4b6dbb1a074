"""A trial's operating models: building each, and checking that it can feed the estimators."""

from typing import Any

import numpy as np

from experiments.catalogue import OPERATING_MODELS
from experiments.reading import cautions, feeding, keys
from experiments.reading.estimator_tables import Estimators, not_refitted
from experiments.reading.variants import Variant
from management.options import Management
from operating_models.contract import OperatingModel
from operating_models.design import continued, past
from operating_models.options.sampling import with_totals
from operating_models.options.simulation import Simulation
from stocks.choices import Driver
from stocks.data import Axes, Data, spacing
from stocks.description import Description
from stocks.errors import Caution, OptionError, require_name
from stocks.files.toml import merge
from stocks.reported import reported_catch

_MANAGED = ("seasons", "catch", "blim")
"""The keys of a future that a closed loop sets."""


class OperatingModels:
    def __init__(self, estimators: Estimators, management: Management | None = None) -> None:
        self.management, self.managed = management, range(0)
        """The years of a closed loop, which every truth then has as its future."""
        if management:
            first, last = management.span(int(estimators.stock.data.years[-1]))
            self.managed = range(first, last + 2)
        self.outlines: dict[str, Description] = {}
        """What is known of each one's truths, before any fit."""
        self.made: dict[str, Data] = {}
        """Data of the design that each makes."""
        self.estimators, self.file, self.data = estimators, estimators.file, estimators.stock.data
        self.models: dict[str, OperatingModel] = {}
        self.given: dict[str, dict[str, Any]] = {}
        self.swept: dict[str, dict[str, Any]] = {}
        self.populations: list[Axes] = []
        """The axes of each truth."""
        self.designs: dict[str, Data] = {}
        self.unused_keys: dict[str, list[keys.Path]] = {}
        self.extended: dict[str, str] = {}
        self.notes: list[str] = []
        self.findings: dict[str, list[Caution]] = {}

    def add(self, variant: Variant) -> None:
        estimators, data, name = self.estimators, self.data, variant.name
        with self.file.at("operating_models", variant.table):
            options = self._with_future(variant.options) if self.managed else variant.options
            model = self._build(dict(options))
        estimators.require_real_fit(model.condition_on or "")
        with self.file.at("operating_models", variant.table):
            source = self._source(model)
            model, of_the_past = self._agreeing_with_the_past(model)
            design = model.check(data, source)
            outline = model.outline(data, source)
        if model.accept:
            with self.file.at("operating_models", variant.table, "accept"):
                model.accept.check(dict(source.estimates.axes))
        for estimator in estimators.refitted:
            estimators.feed(estimator, model, design, variant.table)
        given = {k: v for k, v in variant.options.items() if k not in ("model", "condition_on")}
        superseded = [*model.all_superseded_keys(), *model.unused_keys(data, design, source)]
        unused = keys.unused_among(variant.options, superseded)
        self.outlines[name], self.made[name] = outline.over("year", source.years), design
        last = self.managed.stop if self.managed else source.years[-1] + 1
        self.populations.append(
            outline.axes | {"year": np.arange(source.years[0], last, spacing(source.years))}
        )
        fitted = {n: estimators.models[n] for n in estimators.refitted if n in estimators.axes}
        of_data = cautions.of_pseudo_data(fitted, data, design) if estimators.refitted else ()
        self.findings[name] = [*of_the_past, *of_data, *keys.of_keys(unused)]
        self.notes += [
            f"operating model {variant.table} {note}" for note in model.notes(data, source)
        ]
        self.designs.setdefault(design.digest(observations=False), design)
        self.models[name], self.swept[name] = model, variant.swept
        self.given[name], self.unused_keys[name] = given, list(unused)
        future = (
            model.future
            if isinstance(model, Simulation) and source.choices.driver is Driver.F
            else None
        )
        if future and not future.survey_cv:
            said = continued.notes(data, future.survey_every)
            self.notes += [f"operating model {variant.table} {note}" for note in said]
        if self.managed:  # what it does depends on how the procedures fish
            self.unused_keys[name].append(("recruit_curve", "ssb"))
        if variant.extends:
            self.extended[name] = variant.extends

    def _agreeing_with_the_past(
        self, model: OperatingModel
    ) -> tuple[OperatingModel, list[Caution]]:
        """One that changes the past simulates it, unless its estimator can be refitted."""
        if not (isinstance(model, Simulation) and model.condition_on):
            return model, []
        if not model.keeps_history(is_fit=True):
            return model, []
        estimator = self.estimators.models[model.condition_on]
        given = past.beyond_refitting(
            model,
            self.data,
            is_refitted=estimator.is_refitted,
            can_be_rescaled=estimator.can_be_rescaled,
            reads_biology=estimator.driver is Driver.F,
        )
        if not given:
            return model, []
        why = f"{model.condition_on} cannot be refitted under that"
        return model.model_copy(update={"history": "simulated"}), [past.simulated_too(given, why)]

    def _with_future(self, options: dict[str, Any]) -> dict[str, Any]:
        """Its catch stands in for the limits, and sets the size of any samples of whales."""
        if not isinstance(future := options.get("future", {}), dict):
            return options
        for key in (key for key in _MANAGED if key in future):
            raise OptionError(("future", key), "is for management and its procedures to set")
        catches = reported_catch(self.data, by_weight=False)[0]
        own = {
            "seasons": list(self.managed),
            "catch": float(np.append(1.0, catches[catches > 0])[-1]),
        }
        if self.management and isinstance(self.management.blim, float | int):
            own["blim"] = self.management.blim
        return options | {"future": future | own}

    def _build(self, options: dict[str, Any]) -> OperatingModel:
        """Without `condition_on` it starts from the only estimator, unless that says `false`."""
        estimators = self.estimators.models
        is_specified = options.get("model") == "baleen" or not estimators
        if "condition_on" not in options and len(estimators) > 1 and not is_specified:
            raise OptionError("condition_on", "is required when there are several estimators")
        fitted_by = options.setdefault("condition_on", not is_specified and next(iter(estimators)))
        if fitted_by is False:
            options["condition_on"], name = None, options.pop("model", None)
        else:
            require_name("condition_on", "estimator", fitted_by, estimators)
            name = options.pop("model", estimators[fitted_by].operating_model)
            if self.managed and not estimators[fitted_by].why_not_drawn:
                options.setdefault("parameters", "hessian")
        simulated = [own for own, kind in OPERATING_MODELS.items() if issubclass(kind, Simulation)]
        if self.managed and name not in simulated:
            cause = f"must be a population that can be fished: one of {', '.join(simulated)}"
            raise OptionError("model", cause)
        if not isinstance(name, str) or name not in OPERATING_MODELS:
            from experiments.plugins import tables as plugins

            folder = self.file.code_folder()
            return plugins.operating_model(name, options, folder, list(OPERATING_MODELS))
        kind = OPERATING_MODELS[name]
        if fitted_by and name in simulated and name != estimators[fitted_by].operating_model:
            raise OptionError("model", f"'{name}' cannot start from a fit like '{fitted_by}'")
        needs = [feeding.sources(estimators[one]) for one in self.estimators.refitted]
        if issubclass(kind, Simulation) and any(
            "catch" in own - feeding.kinds(self.data) for own in needs
        ):
            options = with_totals(options)
        if fitted_by and issubclass(kind, Simulation):
            usual = estimators[fitted_by].usual_keys(self.data)
            if isinstance(given := options.get("future"), dict) and given.get("biology") == "trend":
                usual.get("future", {}).pop("biology_years", None)  # a trend is of the last years
            options = merge(
                {k: v for k, v in usual.items() if k != "future" or k in options}, options
            )
        model = kind.model_validate(options)
        if isinstance(model, Simulation):
            return model.with_factors_from_one(int(self.data.years[-1]))
        return model

    def _source(self, model: OperatingModel) -> Description:
        """As far as it is known before any fit."""
        if (name := model.condition_on) is None:
            return model.specified(self.data)
        fitted_by = self.estimators.models[name]
        if model.parameters != "estimate" and (why := fitted_by.why_not_drawn):
            raise OptionError("parameters", f"cannot be drawn, since '{name}' {why}")
        if model.parameters not in ("estimate", "hessian") and not fitted_by.is_refitted:
            raise OptionError("parameters", f'can only be "hessian", since {not_refitted(name)}')
        if model.parameters == "posterior" and name not in self.estimators.sampled:
            raise OptionError("parameters", f"needs an [mcmc] table that samples '{name}'")
        model.check_view(fitted_by.data)
        return fitted_by.outline(fitted_by.sees(self.data))
