"""A trial's procedures: building each, and checking it against every truth that it will manage."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from estimators import catalogue
from experiments.reading import feeding, keys
from experiments.reading.estimator_tables import Estimators, not_refitted
from experiments.reading.operating_model_tables import OperatingModels
from experiments.reading.procedures import PERFECT, SHORTCUT, Plan, Procedure
from experiments.reading.variants import Variant
from management.levels import check_levels
from management.options import Management, ProcedureOptions, Shortcut
from management.production import BLIM_OVER_BMSY
from management.rules.by_f import ByF
from management.rules.catalogue import RULES
from management.rules.contract import Rule, Setting
from management.rules.given import CatchLimit
from management.shares import Share, check_shares
from operating_models.options.simulation import Simulation
from results.measures import names as measure_names
from stocks.choices import Driver
from stocks.data import Data
from stocks.description import Description
from stocks.errors import Caution, OptionError, require_name, suggest
from stocks.grid import AREA, FLEET, SEASON, YEAR, picked, spread, summed
from stocks.options import Unused
from stocks.reported import reported_catch
from stocks.statistics import Statistic
from stocks.views import in_area

_PARTIAL_VIEWS = ("stocks", "until", "group")


class Procedures:
    def __init__(self, options: Management, estimators: Estimators) -> None:
        self.options, self.estimators, self.file = options, estimators, estimators.file
        data = estimators.stock.data
        with self.file.at("management"):
            if data.step != 1:
                raise OptionError(
                    (), f"needs annual data, and these have steps of {data.step} years"
                )
            self.first, self.last = options.span(int(data.years[-1]))
            self.options = options.with_usual_periods(int(data.years[-1]))
        run = estimators.stock.run
        self.proxies = run.proxies if run and (options.fmsy, options.bmsy) == (None, None) else {}
        usual = Management.model_validate({"years": options.years} | self.proxies)
        self.options = self.options.model_copy(update={k: getattr(usual, k) for k in self.proxies})
        self.procedures: dict[str, Procedure] = {}
        self.variants: dict[str, Variant] = {}

    @property
    def fitted(self) -> tuple[str, ...]:
        """The estimators that are refitted in the loop."""
        used = {one.options.estimator for one in self.procedures.values() if one.estimator}
        return tuple(name for name in self.estimators.models if name in used)

    @property
    def fitted_by_area(self) -> set[str]:
        """Those of them that no procedure refits to the whole stock."""
        options = [one.options for one in self.procedures.values()]
        return set(self.fitted) - {one.estimator for one in options if not one.by_area}

    def add(self, variant: Variant) -> None:
        table = dict(variant.options)
        with self.file.at("procedures", variant.table):
            own = {key: table.pop(key) for key in ProcedureOptions.model_fields if key in table}
            rule = self._rule(table.pop("rule", None), table)
            options = ProcedureOptions.model_validate(own)
            name = self._estimator(options.estimator, rule)
            timing = options.timing(self.options, rule.every)
        with self.file.at(*(("procedures", variant.table) if options.every else ("management",))):
            timing.assessed_years(self.first, self.last)
        self.procedures[variant.name] = Procedure(
            options.model_copy(update={"estimator": name}),
            rule,
            timing,
            self.estimators.models.get(name or ""),
        )
        self.variants[variant.name] = variant

    def _rule(self, name: object, table: dict[str, Any]) -> Rule:
        if isinstance(name, str) and name in RULES:
            known = [*RULES[name].model_fields, *ProcedureOptions.model_fields]
            for key in (key for key in table if key not in known):
                raise OptionError(key, f"unknown key. {suggest(key, known)}")
            return RULES[name].model_validate(table)
        from experiments.plugins import rules as plugins

        return plugins.rule(name, table, self.file.code_folder(), list(RULES))

    def _estimator(self, name: str | None, rule: Rule) -> str | None:
        """A rule that needs one has the only one, by default. One that does not has none."""
        models = self.estimators.models
        if name is None and rule.reads_population:
            if len(usable := [own for own, one in models.items() if one.is_refitted]) != 1:
                choices = ", ".join([*usable, PERFECT, SHORTCUT])
                raise OptionError("estimator", f"is required by this rule. Choose from: {choices}.")
            name = usable[0]
        if name is None:
            return None
        if name not in models and name in self.estimators.tables.values():
            cause = "is swept, so give sweep.estimator a list of its variants"
            raise OptionError("estimator", f"'{name}' {cause}: {', '.join(models)}")
        require_name("estimator", "estimator", name, [*models, PERFECT, SHORTCUT])
        if name in models and name in (PERFECT, SHORTCUT):
            raise OptionError("estimator", f"'{name}' has its own meaning here. Rename that table.")
        if name in models and not models[name].is_refitted:
            raise OptionError("estimator", not_refitted(name))
        for key in _PARTIAL_VIEWS if name in models else ():
            if getattr(models[name].data, key):
                cause = (
                    f"'{name}' has data.{key}, but a procedure must see all stocks, year by year"
                )
                raise OptionError("estimator", cause)
        is_cla = name in models and catalogue.model_of(models[name]) in ("cla", None)
        if isinstance(rule, CatchLimit) and not is_cla:
            raise OptionError("estimator", 'must give a catch_limit, as model = "cla" does')
        return name if rule.reads_population else None

    def plan(self, models: OperatingModels, statistics: dict[str, Statistic]) -> Plan:
        """Once the operating models are known."""
        has_weights = all(
            truth.has_weights and "stock_weight" in made.biology
            if truth.choices.has_ages
            else bool(made.catch_in_weight)
            for truth, made in zip(models.outlines.values(), models.made.values(), strict=True)
        )
        has_ages = all(one.choices.has_ages for one in models.outlines.values())
        with self.file.at("management"):
            if self.options.unit == "weight" and not has_weights:
                raise OptionError("unit", "can be weight only for fish whose data have weights")
            if self.options.unit == "numbers" and has_weights and not has_ages:
                raise OptionError("unit", "cannot be numbers, since a truth has only its biomass")
            if self.options.applies_to == "landings" and not _has_retention(models):
                cause = (
                    "can be landings only if some truth has discards. Give fleets.NAME.retention."
                )
                raise OptionError("applies_to", cause)
            for outline in models.outlines.values():
                if has_f := outline.choices.driver is Driver.F:
                    Statistic(of="fishing_mortality", ages=self.options.ages).check(outline.axes)
                else:
                    self.options.refuse(["ages"], "are of mean F, which whales do not have")
                _check_shares(self.options.shares, outline)
                check_levels(self.options, outline.axes, self.options.ages, has_f=has_f)
        measures = measure_names(self.options.periods, statistics)
        for name in statistics:
            with self.file.at("statistics", name):
                if measures.count(name) > 1 or measures.count(f"{name}_q05") > 1:
                    raise OptionError((), "is the name of a measure of management. Choose another.")
        by_weight = has_weights and self.options.unit != "numbers"
        is_early = has_weights and any(map(_is_fished_before_spawning, models.made.values()))
        size = ("SSB" if has_weights else "mature animals") if has_ages else "biomass"
        plan = Plan(self.options, self.first, self.last, by_weight, size, is_early, self.procedures)
        for name, procedure in self.procedures.items():
            with self.file.at("procedures", self.variants[name].table):
                for model, design in models.made.items():
                    _check_allocation(procedure, models.outlines[model], design)
                    for area in procedure.areas(design):
                        setting = self._setting(procedure, plan, models, model, area)
                        procedure.rule.check(setting)
                self._check_tuning(procedure, self.variants[name], models, statistics)
        return plan

    def _setting(
        self,
        procedure: Procedure,
        plan: Plan,
        models: OperatingModels,
        model: str,
        area: str | None,
    ) -> Setting:
        design, outline = in_area(models.made[model], area), models.outlines[model]
        axes, has_f = outline.axes | {"year": design.years}, outline.choices.driver is Driver.F
        if estimator := procedure.estimator:
            axes = feeding.check(estimator, design)
            has_f = estimator.driver is Driver.F or catalogue.model_of(estimator) is None
        assessed = axes if procedure.options.estimator else None
        return Setting(design, plan.by_weight, assessed, has_f, plan.first - 1, plan.options.ages)

    def _check_tuning(
        self,
        procedure: Procedure,
        variant: Variant,
        models: OperatingModels,
        statistics: dict[str, Statistic],
    ) -> None:
        if not (tune := procedure.options.tune):
            return
        known = measure_names(self.options.periods, statistics)
        require_name(("tune", "measure"), "measure", tune.measure, known)
        if name := tune.operating_model:
            require_name(("tune", "operating_model"), "operating model", name, models.models)
        if tune.option in variant.swept:
            raise OptionError(("tune", "option"), f"{tune.option} cannot be both swept and tuned")
        for value in tune.between:
            try:
                tuned = procedure.with_value(tune.option, value)
            except OptionError as error:
                raise OptionError(("tune", "option"), str(error)) from None
            except ValidationError as error:
                why = error.errors()[0]["msg"].lower().replace("input should be", "it must be")
                if "integer" in why:
                    why = "only an option that need not be whole can be tuned"
                cause = f"{tune.option} cannot be {value:g}: {why}"
                raise OptionError(("tune", "between"), cause) from None
        path = tuple(tune.option.split("."))
        for unused in _unused_keys(tuned):
            if any(path[: len(key)] == key for key in unused.paths):
                raise OptionError(
                    ("tune", "option"), f"{tune.option} does nothing, since {unused.why}"
                )

    def findings(self, plan: Plan) -> dict[str, list[Caution]]:
        """By procedure. They follow its name."""
        found = {}
        for name, one in self.procedures.items():
            unused = _unused_keys(one)
            found[name] = list(keys.of_keys(keys.unused_among(self.variants[name].options, unused)))
            if not one.assessed_years(plan):
                finding = (
                    "sets no limit, since its lags are longer than the years that are managed."
                )
                found[name].append(Caution(finding, "Raise management.years."))
            if one.options.by_area and plan.options.shares:
                finding = "sets each area's limit, so management.shares do not apply to it."
                found[name].append(Caution(finding, "Its fleets fish as they did before."))
            if one.options.estimator == SHORTCUT and one.options.shortcut == Shortcut():
                finding = "has a shortcut with no error, which is perfect knowledge."
                found[name].append(Caution(finding, "Give shortcut.cv, or shortcut.f_cv."))
        return found

    def notes(self, plan: Plan) -> Iterator[str]:
        unit = "weight" if plan.by_weight else "numbers"
        yield f"management runs from {plan.first} to {plan.last}, with limits in {unit}"
        is_usual = "blim_depletion" not in self.options.model_fields_set
        if self.options.blim is None and plan.size == "biomass" and is_usual:
            yield f"Blim is {BLIM_OVER_BMSY:.0%} of Bmsy, for a truth that is a production model"
        elif self.options.blim is None:
            yield f"Blim is {self.options.blim_depletion:.0%} of the unfished stock"
        if self.proxies:
            spr, depletion = self.proxies["fmsy"]["share"], self.proxies["bmsy"]["times"]
            yield (
                f"Kobe status has the run's proxies: the F of {spr:.0%} SPR, "
                f"and {depletion:.0%} of the unfished SSB"
            )
        has_gap = any(one.timing.lag > 1 for one in self.procedures.values())
        if self.options.first_limit is None and has_gap:
            data, landed = self.estimators.stock.data, plan.of_landings
            last = reported_catch(data, by_weight=plan.by_weight, landed=landed)[0, -1]
            is_known = np.isfinite(last) and (bool(data.discards) or not landed)
            what = f"{last:,.6g} in the real data" if is_known else "the truth's own"
            taken = f"the {self.options.applies_to} of {plan.first - 1}"
            yield f"until the first advice, the limit is {taken}: {what}"


def _has_retention(models: OperatingModels) -> bool:
    simulated = [one for one in models.models.values() if isinstance(one, Simulation)]
    is_given = any(one.gives_discards for one in simulated)
    return is_given or any(one.fleets.discards for one in models.outlines.values())


def _is_fished_before_spawning(design: Data) -> bool:
    """In its future."""
    shares = [design.biology.get(name) for name in ("f_before_spawning", "maturity")]
    return shares[0] is not None and shares[1] is not None and bool(shares[0][-1] @ shares[1][-1])


def _check_shares(shares: Sequence[Share] | None, truth: Description) -> None:
    if not shares:
        return
    effort = spread(truth.fleets.effort, {FLEET: truth.size("fleet"), AREA: truth.size("area")})
    fished = picked(summed(effort, YEAR, SEASON), "fleet", "area") > 0
    check_shares(shares, truth.names("fleet"), truth.names("area"), fished)


def _check_allocation(procedure: Procedure, truth: Description, design: Data) -> None:
    _check_shares(procedure.options.shares, truth)
    if procedure.options.by_area and len(design.areas) == 1:
        raise OptionError("by_area", "needs data from each of several areas, and these have one")


def _unused_keys(procedure: Procedure) -> Iterator[Unused]:
    options, rule = procedure.options, procedure.rule
    yield from (*options.all_superseded_keys(), *rule.all_superseded_keys())
    if procedure.timing.lag == 1:
        yield Unused(
            ["forecast.meanwhile", "meanwhile"], "no year lies between the data and the limit"
        )
    if options.estimator is None:
        yield Unused(["estimator", "shortcut"], "this rule uses no assessment")
    if options.estimator != SHORTCUT:
        yield Unused(["shortcut"], 'its estimator is not "shortcut"')
    if not rule.asks_for_f:
        yield Unused(["shortcut.f_cv"], "this rule asks for no F")
    if options.estimator in (PERFECT, SHORTCUT):
        yield Unused(
            ["forecast.recruit_years", "forecast.meanwhile", "meanwhile"],
            "the truth needs no forecast",
        )
        if isinstance(rule, ByF) and not rule.has_reference_points:
            yield Unused(["forecast.recent_years"], "the truth needs no forecast")
