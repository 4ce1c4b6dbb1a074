"""Reading a trial file, and checking all that can be checked before any work starts."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from estimators import catalogue
from estimators.contract import Estimator
from experiments.catalogue import OPERATING_MODELS
from experiments.diagnostics.options import Diagnostics
from experiments.plugins import tables as plugins
from experiments.reading import cautions, feeding, keys, suggestions
from experiments.reading.settings import EVERY_ESTIMATOR, Mcmc, Settings, Source
from experiments.reading.shortening import shortened
from experiments.reading.trial import Trial
from experiments.reading.variants import Variant, variants
from operating_models.contract import Basis, OperatingModel
from operating_models.options.sampling import with_totals
from operating_models.options.simulation import Simulation
from stocks.data import Axes, Data
from stocks.errors import Caution, InputError, OptionError, require_name
from stocks.files.notes import brief
from stocks.files.stock import Stock, locate, read_stock
from stocks.files.toml import TomlFile
from stocks.options import Idle
from stocks.plus_groups import pool_old_ages
from stocks.statistics import Statistic
from stocks.views import select_stocks, since

_BIOLOGY_NEEDED = {"ssb": {"stock_weight", "maturity"}, "biomass": {"stock_weight"}}


def read_trial(path: Path) -> Trial:
    """Raises InputError, naming file, line and key, for anything that cannot be run."""
    notes: list[str] = []
    return check_trial(TomlFile.read(path, notes), notes)


def check_trial(file: TomlFile, notes: list[str]) -> Trial:
    path = file.path
    with file.at():
        settings = Settings.model_validate({"name": path.stem} | file.table)
        if settings.cluster and not find_spec("dask_jobqueue"):
            raise OptionError(
                "cluster", 'needs dask-jobqueue. In a clone: pip install ".[jobqueue]"'
            )
    with file.at("data", "source"):
        try:
            folder = locate(settings.data.source, path.parent)
        except InputError as error:
            raise OptionError((), str(error)) from None
    stock = read_stock(folder)
    _check_defaults(stock)
    with file.at("data"):
        stock = _chosen(stock, settings.data)
    reader = _Reader(file, stock, bool(settings.operating_models))
    for variant in variants(file, "estimators", settings.estimators):
        reader.add_estimator(variant)
    reader.refitted = reader.chosen(settings.refit, "refit")
    reader.choose_sampled(settings.mcmc)
    for variant in variants(file, "operating_models", settings.operating_models):
        reader.add_operating_model(variant)
    for name in reader.estimators:
        reader.review_estimator(name)
    statistics = {
        name: reader.statistic(name, table) for name, table in settings.statistics.items()
    }
    return Trial(
        settings=settings,
        stock=stock,
        estimators=reader.estimators,
        operating_models=reader.operating_models,
        statistics=statistics,
        refitted=reader.refitted,
        unfitted=reader.first_designs(),
        diagnosed=reader.diagnosed(settings.diagnostics),
        sampled=reader.sampled,
        standard_errors=reader.shares(settings.standard_errors),
        swept=reader.swept,
        years=np.unique(np.concatenate([axes["year"] for axes in reader.populations])),
        stocks=np.unique(np.concatenate([axes["stock"] for axes in reader.populations])),
        designs=reader.designs,
        given=reader.given,
        idle_keys=reader.idle_keys,
        notes=(*notes, *stock.notes, *dict.fromkeys(reader.notes)),
        cautions=(*reader.cautions(), *_without_replicates(file, settings)),
        file=file,
    ).overridden()


def _chosen(stock: Stock, source: Source) -> Stock:
    data, found = stock.data, list(stock.cautions)
    if source.stocks:
        data = select_stocks(data, source.stocks)
        found += cautions.dropped(stock.data, data)
    if source.since is not None:
        data = since(data, source.since)
    if source.plus_age is not None:
        data = pool_old_ages(data, source.plus_age, found)
    about = stock.about
    if (source.since, source.plus_age) != (None, None) and suggestions.is_fished(data):
        defaults = {model: shortened(own, data) for model, own in about.defaults.items()}
        about = about.model_copy(update={"defaults": defaults})
    return replace(stock, data=data, about=about, cautions=tuple(found))


def _without_replicates(file: TomlFile, settings: Settings) -> Iterator[Caution]:
    unused = [
        "standard_errors",
        "cold_starts",
        "refit",
        *["replicates"] * bool(settings.replicates),
    ]
    idle = [] if settings.operating_models else [Idle(unused, "it has no operating model")]
    for finding, step in keys.of_keys(keys.idle_among(file.table, idle)):
        yield Caution(f"The trial {finding}", step)


def _check_defaults(stock: Stock) -> None:
    if file := stock.description:
        for model, table in stock.about.defaults.items():
            with file.at("defaults", model):
                require_name((), "model", model, {*map(catalogue.family, catalogue.MODELS)})
                catalogue.estimator(model, table)


class _Reader:
    """Builds each model, and checks it against the data and the models before it."""

    def __init__(self, file: TomlFile, stock: Stock, simulates: bool) -> None:
        self._simulates = simulates
        self.file, self.stock, self.folder = file, stock, file.path.parent
        self.estimators: dict[str, Estimator] = {}
        self.operating_models: dict[str, OperatingModel] = {}
        self.swept: dict[str, dict[str, dict[str, Any]]] = {"estimator": {}, "operating_model": {}}
        self.tables: dict[str, str] = {}
        self.refitted: tuple[str, ...] = ()
        self.sampled: tuple[str, ...] = ()
        self.axes: dict[str, Axes] = {}
        self.populations: list[Axes] = []
        self.designs: dict[str, Data] = {}
        self.given: dict[str, dict[str, dict[str, Any]]] = {
            "estimators": {},
            "operating_models": {},
        }
        self.unfitted: dict[str, OptionError] = {}
        """Why each estimator that cannot fit the real data cannot."""
        self._fitted_to: dict[str, list[Data]] = {}
        self._defaults: dict[str, dict[str, Any]] = {}
        self.idle_keys: dict[str, list[keys.Path]] = {}
        self.notes: list[str] = []
        self._findings: dict[str, dict[str, list[Caution]]] = {
            kind: {} for kind in ("estimator", "operating model", "statistic")
        }

    def cautions(self) -> Iterator[Caution]:
        yield from cautions.of_stock(
            self.stock, scaled=any(e.by_rates for e in self.estimators.values())
        )
        for kind, findings in self._findings.items():
            yield from cautions.about(kind, findings)

    def add_estimator(self, variant: Variant) -> None:
        with self.file.at("estimators", variant.table):
            options = dict(variant.options)
            model, defaults = options.pop("model", None), {}
            if isinstance(model, str) and model in catalogue.NAMES:
                defaults = suggestions.for_model(model, self.stock)
                estimator = catalogue.estimator(model, suggestions.over(defaults, options))
            else:
                estimator = plugins.estimator(model, options, self.folder, list(catalogue.NAMES))
            if feeding.sources(estimator) <= self.stock.data.holds:
                estimator = estimator.with_files(self.folder, self.stock, of_files := list[str]())
                self.notes += brief(of_files, None)
        name = variant.name
        self.given["estimators"][name], self._defaults[name] = options, defaults
        self.estimators[name], self.tables[name] = estimator, variant.table
        self.swept["estimator"][name], self._fitted_to[name] = variant.swept, []
        try:
            self.axes[name] = feeding.check(estimator, self.stock.data)
        except OptionError as error:
            self.unfitted[name] = error
            if not (self._simulates and estimator.is_refitted):
                self.require_real_fit(name)
        else:
            self.populations.append(self.axes[name])
            self._fitted_to[name].append(self.stock.data)

    def require_real_fit(self, name: str) -> None:
        if name in self.unfitted:
            with self.file.at("estimators", self.tables[name]):
                raise self.unfitted[name]

    def review_estimator(self, name: str) -> None:
        """Against the real data and any that are sampled otherwise. Idle keys are so in all."""
        if not self._fitted_to[name]:
            self.require_real_fit(name)
        estimator, found, idle = self.estimators[name], [], []
        if error := self.unfitted.get(name):
            cause = str(error).partition(". ")[0].rstrip(".")
            finding = f"has no fit to the real data ({cause})."
            found.append(Caution(finding, "Its refits start from a fit to typical pseudo data."))
        for data in self._fitted_to[name]:
            seen = estimator.data(data)
            self.notes += [
                f"estimator {self.tables[name]} {note}" for note in estimator.notes(seen)
            ]
            found += cautions.of_estimator(estimator, data)
            own = [*estimator.all_moot(), *estimator.idle_keys(seen)]
            if estimator.data.stocks == tuple(data.stock_areas):
                own.append(Idle(["data.stocks"], "the data have no others"))
            if set(estimator.data.surveys or ()) == set(data.surveys.names):
                own.append(Idle(["data.surveys"], "the data have no others"))
            idle.append(keys.idle_among(self.given["estimators"][name], own, self._defaults[name]))
        always = {path: one for path, one in idle[0].items() if all(path in own for own in idle)}
        self._findings["estimator"][name] = [*found, *keys.of_keys(always)]

    def add_operating_model(self, variant: Variant) -> None:
        with self.file.at("operating_models", variant.table):
            model, data = self._operating_model(dict(variant.options)), self.stock.data
        self.require_real_fit(model.condition_on or "")
        with self.file.at("operating_models", variant.table):
            if model.condition_on is None:
                basis = model.basis(model.specified(data))
                self.populations.append(basis.axes)
            else:
                fitted_by = self.estimators[model.condition_on]
                basis = Basis(fitted_by.data, self.axes[model.condition_on], fitted_by.by_rates)
                if model.parameters != "estimate" and not fitted_by.is_refitted:
                    raise OptionError(
                        "parameters", f"cannot be drawn, since {_given(model.condition_on)}"
                    )
            if model.parameters == "posterior" and model.condition_on not in self.sampled:
                raise OptionError(
                    "parameters", f"needs an [mcmc] table that samples '{model.condition_on}'"
                )
            design = model.check(data, basis)
            if model.accept:
                with self.file.at("operating_models", variant.table, "accept"):
                    model.accept.check(basis.axes)
        for name in self.refitted:
            self._feed(name, model, design, variant.table)
        given = {k: v for k, v in variant.options.items() if k not in ("model", "condition_on")}
        idle = keys.idle_among(given, [*model.all_moot(), *model.idle_keys(data, design, basis)])
        refitted = {n: self.estimators[n] for n in self.refitted if n not in self.unfitted}
        self._findings["operating model"][variant.name] = [
            *cautions.of_pseudo_data(refitted, data, design),
            *keys.of_keys(idle),
        ]
        self.given["operating_models"][variant.name], self.idle_keys[variant.name] = (
            given,
            list(idle),
        )
        self.notes += [f"operating model {variant.table} {note}" for note in model.notes()]
        self.designs.setdefault(design.digest(observations=False), design)
        self.operating_models[variant.name] = model
        self.swept["operating_model"][variant.name] = variant.swept

    def _operating_model(self, options: dict[str, Any]) -> OperatingModel:
        """Without `condition_on` it starts from the only estimator, unless that says `false`."""
        if "condition_on" not in options and len(self.estimators) > 1:
            raise OptionError("condition_on", "is required when there are several estimators")
        fitted_by = options.setdefault("condition_on", next(iter(self.estimators)))
        if fitted_by is False:
            options["condition_on"], name = None, options.pop("model", None)
        else:
            require_name("condition_on", "estimator", fitted_by, self.estimators)
            name = options.pop("model", self.estimators[fitted_by].operating_model)
        if not isinstance(name, str) or name not in OPERATING_MODELS:
            return plugins.operating_model(name, options, self.folder, list(OPERATING_MODELS))
        kind = OPERATING_MODELS[name]
        if fitted_by and kind.family not in (None, self.estimators[fitted_by].operating_model):
            raise OptionError("model", f"'{name}' cannot start from a fit like '{fitted_by}'")
        needs = {one for name in self.refitted for one in feeding.sources(self.estimators[name])}
        if issubclass(kind, Simulation) and "catch" in needs - self.stock.data.holds:
            options = with_totals(options)
        return kind.model_validate(options)

    def _feed(self, name: str, model: OperatingModel, design: Data, table: str) -> None:
        try:
            self.populations.append(feeding.check(self.estimators[name], design))
        except OptionError as error:
            if str(error) == str(self.unfitted.get(name)) and not self._fitted_to[name]:
                self.require_real_fit(name)
            with self.file.at("operating_models", table):
                raise OptionError((), f"estimator '{name}' cannot fit its data: {error}") from None
        if model.adds_data or name in self.unfitted:
            self._fitted_to[name].append(design)

    def first_designs(self) -> dict[str, Data]:
        return {name: self._fitted_to[name][0] for name in self.unfitted}

    def chosen(self, names: tuple[str, ...] | None, *key: str) -> tuple[str, ...]:
        """The estimators named, where a swept table's name stands for its whole grid."""
        if names is None:
            return tuple(name for name, one in self.estimators.items() if one.is_refitted)
        with self.file.at(*key):
            if not names:
                raise OptionError((), "must name at least one estimator")
            for name in names:
                require_name((), "estimator", name, {*self.tables, *self.tables.values()})
            found = [name for name, table in self.tables.items() if {name, table} & set(names)]
            for name in (name for name in found if not self.estimators[name].is_refitted):
                raise OptionError((), _given(name))
        return tuple(found)

    def _with_real_fits(self, names: tuple[str, ...] | None, *key: str) -> tuple[str, ...]:
        """As `chosen`. One that has none is passed over, unless it is asked for by name."""
        found = self.chosen(names, *key)
        for name in found if names else ():
            self.require_real_fit(name)
        return tuple(name for name in found if name not in self.unfitted)

    def shares(self, shares: dict[str, float]) -> dict[str, float]:
        found = dict.fromkeys(self.estimators, shares.get(EVERY_ESTIMATOR, 0.0))
        for name in [name for name in shares if name != EVERY_ESTIMATOR]:
            found |= dict.fromkeys(self.chosen((name,), "standard_errors"), shares[name])
        return found

    def choose_sampled(self, mcmc: Mcmc | None) -> None:
        if mcmc:
            self.sampled = self._with_real_fits(mcmc.estimators, "mcmc", "estimators")
            with self.file.at("mcmc"):
                if not find_spec("blackjax"):
                    raise OptionError((), 'needs BlackJAX. In the clone: pip install ".[mcmc]"')

    def diagnosed(self, options: Diagnostics) -> tuple[str, ...]:
        names = self._with_real_fits(options.estimators, "diagnostics", "estimators")
        for name in names if options.retrospective else ():
            assert options.retrospective
            with self.file.at("diagnostics", "retrospective"):
                feeding.check_peels(
                    name, self.estimators[name], self.stock.data, options.retrospective.peels
                )
            for label, series in options.retrospective.series.items():
                with self.file.at("diagnostics", "retrospective", "series", label):
                    series.check(self.axes[name])
        return names

    def statistic(self, name: str, table: dict[str, Any]) -> Statistic:
        """It must suit at least one population. In any other it is not defined."""
        with self.file.at("statistics", name):
            if "function" in table:
                return plugins.statistic(table, self.folder)
            statistic, errors = Statistic.model_validate(table), []
            for axes in self.populations:
                try:
                    statistic.check(axes)
                except OptionError as error:
                    errors.append(error)
            if len(errors) == len(self.populations):
                raise errors[0]
            lacking = _BIOLOGY_NEEDED.get(statistic.of, set()) - self.stock.data.biology.keys()
            if lacking and all(map(catalogue.model_of, self.estimators.values())):
                raise OptionError("of", f"needs {' and '.join(sorted(lacking))} in the data")
        self._findings["statistic"][name] = list(
            keys.of_keys(keys.idle_among(table, statistic.all_moot()))
        )
        return statistic


def _given(name: str) -> str:
    return f"'{name}' is another program's fit, and is not refitted"
