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
from experiments.reading import cautions, keys, suggestions
from experiments.reading.settings import EVERY_ESTIMATOR, Mcmc, Settings, Source
from experiments.reading.shortening import shortened
from experiments.reading.trial import Trial
from experiments.reading.variants import Variant, variants
from operating_models.contract import Basis, OperatingModel
from stocks.data import Axes, Data
from stocks.errors import Caution, InputError, OptionError, require_name
from stocks.files.notes import brief
from stocks.files.stock import Stock, locate, read_stock
from stocks.files.toml import TomlFile
from stocks.options import Idle
from stocks.plus_groups import pool_old_ages
from stocks.statistics import Statistic
from stocks.views import View, select_stocks, since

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
    reader = _Reader(file, stock)
    for variant in variants(file, "estimators", settings.estimators):
        reader.add_estimator(variant)
    reader.refitted = reader.chosen(settings.refit, "refit")
    reader.choose_sampled(settings.mcmc)
    for variant in variants(file, "operating_models", settings.operating_models):
        reader.add_operating_model(variant)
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

    def __init__(self, file: TomlFile, stock: Stock) -> None:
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
            if lacking := _lacking(estimator, self.stock.data.holds):
                raise OptionError((), f"needs {lacking}, which the data do not have")
            estimator = estimator.with_files(self.folder, self.stock, of_files := list[str]())
            self.axes[variant.name] = _check(estimator, self.stock.data)
        self.notes += brief(of_files, None)
        seen = estimator.data(self.stock.data)
        self.notes += [f"estimator {variant.table} {note}" for note in estimator.notes(seen)]
        idle = [*estimator.all_moot(), *estimator.idle_keys(seen)]
        if estimator.data.stocks == tuple(self.stock.data.stock_areas):
            idle.append(Idle(["data.stocks"], "the data have no others"))
        self._findings["estimator"][variant.name] = [
            *cautions.of_estimator(estimator, self.stock.data),
            *keys.of_keys(keys.idle_among(options, idle, defaults)),
        ]
        self.given["estimators"][variant.name] = options
        self.estimators[variant.name], self.tables[variant.name] = estimator, variant.table
        self.populations.append(self.axes[variant.name])
        self.swept["estimator"][variant.name] = variant.swept

    def add_operating_model(self, variant: Variant) -> None:
        with self.file.at("operating_models", variant.table):
            model, data = self._operating_model(dict(variant.options)), self.stock.data
            for name in model.survey_drift:
                require_name("survey_drift", "survey", name, data.surveys.names)
            if model.condition_on is None:
                basis = Basis(View(), dict(model.specified(data).axes))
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
            self._check_feeds(model, design)
        given = {k: v for k, v in variant.options.items() if k not in ("model", "condition_on")}
        idle = keys.idle_among(given, [*model.all_moot(), *model.idle_keys(design, basis)])
        refitted = {name: self.estimators[name] for name in self.refitted}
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
        return kind.model_validate(options)

    def _check_feeds(self, model: OperatingModel, design: Data) -> None:
        for name in self.refitted:
            estimator = self.estimators[name]
            if lacking := _lacking(estimator, design.holds):
                cause = (
                    f"estimator '{name}' needs {lacking}, which this operating model cannot give"
                )
                raise OptionError((), cause)
            try:
                self.populations.append(_check(estimator, design))
            except OptionError as error:
                raise OptionError((), f"estimator '{name}' cannot fit its data: {error}") from None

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

    def shares(self, shares: dict[str, float]) -> dict[str, float]:
        found = dict.fromkeys(self.estimators, shares.get(EVERY_ESTIMATOR, 0.0))
        for name in [name for name in shares if name != EVERY_ESTIMATOR]:
            found |= dict.fromkeys(self.chosen((name,), "standard_errors"), shares[name])
        return found

    def choose_sampled(self, mcmc: Mcmc | None) -> None:
        if mcmc:
            self.sampled = self.chosen(mcmc.estimators, "mcmc", "estimators")
            with self.file.at("mcmc"):
                if not find_spec("blackjax"):
                    raise OptionError((), 'needs BlackJAX. In the clone: pip install ".[mcmc]"')

    def diagnosed(self, options: Diagnostics) -> tuple[str, ...]:
        names = self.chosen(options.estimators, "diagnostics", "estimators")
        for name in names if options.retrospective else ():
            assert options.retrospective
            with self.file.at("diagnostics", "retrospective"):
                _check_peels(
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


def _lacking(estimator: Estimator, available: frozenset[str]) -> str:
    return " and ".join(sorted(estimator.data.sources(estimator.needs) - available))


def _check(estimator: Estimator, data: Data) -> Axes:
    try:
        seen = estimator.data(data)
    except OptionError as error:
        raise OptionError(("data", *error.key), error.cause) from None
    if lost := estimator.needs - seen.holds:
        raise OptionError("data", f"leaves no {' or '.join(sorted(lost))}, which the model needs")
    return estimator.check(seen)


def _check_peels(name: str, estimator: Estimator, data: Data, peels: int) -> None:
    years = estimator.data(data).years
    years = years[years <= (estimator.data.until or years[-1])]
    for peel in range(1, peels + 1):
        try:
            if peel > len(years) - 2:
                raise OptionError((), "too few years are left")
            _check(estimator, data.until(years[-1 - peel]))
        except OptionError as error:
            cause = f"can be at most {peel - 1} for '{name}'. With one more, {error.cause}"
            raise OptionError("peels", cause) from None
