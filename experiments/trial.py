"""A trial file, read and checked before any work starts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from estimators.contract import Estimator, Sampling
from experiments.catalogue import ESTIMATORS, OPERATING_MODELS
from experiments.diagnostics.options import Diagnostics
from experiments.variants import Variant, variants
from operating_models.contract import OperatingModel
from stocks.data import Data
from stocks.errors import InputError, OptionError, require_name
from stocks.files.folder import Stock, locate, read_stock
from stocks.files.toml import TomlFile, merge
from stocks.options import Options
from stocks.statistics import Statistic
from stocks.views import View, select_stocks

MAX_REPLICATES = 10_000_000
MAX_SEED = 2**63 - 1

_ALL = "*"

Axes = dict[str, np.ndarray]


def _folder_name(name: str) -> str:
    if not name.strip(". ") or re.search(r"[/\\\x00-\x1f]", name) or len(name) > 100:
        raise ValueError("names the run's folder, so must be 1 to 100 characters with no slash")
    return name


def _printable(tables: dict[str, Any]) -> dict[str, Any]:
    for name in tables:
        if not name.strip() or not name.isprintable():
            raise ValueError(f"{name!r} cannot be a name")
    return tables


def _for_all(share: object) -> object:
    return share if isinstance(share, dict) else {_ALL: share}


_Tables = Annotated[dict[str, dict[str, Any]], AfterValidator(_printable)]
_Share = Annotated[
    float, Field(ge=0, le=1), BeforeValidator(lambda v: float(v) if isinstance(v, bool) else v)
]


class Source(Options):
    source: str
    """A bundled stock's name, or a folder, from the trial file's own."""
    stocks: tuple[str, ...] | None = None
    """The stocks in it that the trial is about; by default all."""


class Mcmc(Sampling):
    estimators: tuple[str, ...] | None = None
    """By default all."""


class Settings(Options):
    """The top level of a trial file."""

    name: Annotated[str, AfterValidator(_folder_name)]
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    replicates: Annotated[int, Field(ge=0, le=MAX_REPLICATES)] = 100
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The nominal coverage of intervals."""
    standard_errors: Annotated[dict[str, _Share], BeforeValidator(_for_all)] = Field(
        default_factory=lambda: {_ALL: 1.0}
    )
    """The share of replicates that get them: one for all, or a table of the estimators that do."""
    cold_starts: _Share = 0.01
    """The share of replicates that are also fitted from a cold start."""
    refit: tuple[str, ...] | None = None
    """The estimators that are fitted to the replicates; by default all."""
    data: Source
    estimators: Annotated[_Tables, Field(min_length=1)]
    operating_models: _Tables = Field(default_factory=dict)
    statistics: Annotated[_Tables, Field(min_length=1)]
    diagnostics: Diagnostics = Diagnostics()
    mcmc: Mcmc | None = None


@dataclass(frozen=True)
class Trial:
    settings: Settings
    stock: Stock
    estimators: dict[str, Estimator]
    operating_models: dict[str, OperatingModel]
    statistics: dict[str, Statistic]
    refitted: tuple[str, ...]
    diagnosed: tuple[str, ...]
    sampled: tuple[str, ...]
    standard_errors: dict[str, float]
    """The share of each estimator's refits that get them."""
    swept: dict[str, dict[str, dict[str, Any]]]
    """For estimators and for operating models, the swept options of each that has any."""
    years: np.ndarray
    stocks: np.ndarray
    """Every year and every stock that any population has."""
    notes: tuple[str, ...]
    file: TomlFile

    @property
    def data(self) -> Data:
        return self.stock.data

    def overridden(self, **settings: int | None) -> "Trial":
        given = {key: value for key, value in settings.items() if value is not None}
        for key, limit in (("replicates", MAX_REPLICATES), ("seed", MAX_SEED)):
            if given.get(key, 0) > limit:
                raise InputError(f"{key}: the limit is {limit:,}")
        return replace(self, settings=self.settings.model_copy(update=given))

    def resolved(self, *, defaults: bool = True) -> dict[str, Any]:
        """Every option that bears on the results, with nothing left to inherit."""

        def dump(options: Options) -> dict[str, Any]:
            return options.model_dump(mode="json", exclude_defaults=not defaults)

        def models(tables: Mapping[str, Options], known: Mapping[str, type]) -> dict[str, Any]:
            names = {model: name for name, model in known.items()}
            return {name: {"model": names[type(one)], **dump(one)} for name, one in tables.items()}

        return dump(self.settings) | {
            "estimators": models(self.estimators, ESTIMATORS),
            "operating_models": models(self.operating_models, OPERATING_MODELS),
            "statistics": {name: dump(one) for name, one in self.statistics.items()},
        }


def read_trial(path: Path) -> Trial:
    """Raises InputError, naming file, line and key, for anything that cannot be run."""
    notes: list[str] = []
    file = TomlFile.read(path, notes)
    with file.at():
        settings = Settings.model_validate({"name": path.stem} | file.table)
    with file.at("data", "source"):
        try:
            folder = locate(settings.data.source, path.parent)
        except InputError as error:
            raise OptionError((), str(error)) from None
    stock = read_stock(folder)
    _check_defaults(stock)
    if settings.data.stocks:
        with file.at("data"):
            stock = replace(stock, data=select_stocks(stock.data, settings.data.stocks))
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
        notes=(*notes, *stock.notes),
        file=file,
    )


def _check_defaults(stock: Stock) -> None:
    for model, table in stock.about.defaults.items():
        assert stock.description
        with stock.description.at("defaults", model):
            require_name((), "model", model, ESTIMATORS)
            ESTIMATORS[model].model_validate(table)


class _Reader:
    """Builds each model, and checks it against the data and the models before it."""

    def __init__(self, file: TomlFile, stock: Stock) -> None:
        self.file, self.stock = file, stock
        self.estimators: dict[str, Estimator] = {}
        self.operating_models: dict[str, OperatingModel] = {}
        self.swept: dict[str, dict[str, dict[str, Any]]] = {"estimator": {}, "operating_model": {}}
        self.tables: dict[str, str] = {}
        self.refitted: tuple[str, ...] = ()
        self.sampled: tuple[str, ...] = ()
        self.axes: dict[str, Axes] = {}
        self.populations: list[Axes] = []

    def add_estimator(self, variant: Variant) -> None:
        with self.file.at("estimators", variant.table):
            options = dict(variant.options)
            model = _model(options.pop("model", None), ESTIMATORS)
            defaults = self.stock.about.defaults.get(model, {})
            estimator = ESTIMATORS[model].model_validate(merge(defaults, options))
            if lacking := _lacking(estimator, self.stock.data.holds):
                raise OptionError((), f"needs {lacking}, which the data do not have")
            self.axes[variant.name] = _check(estimator, self.stock.data)
        self.estimators[variant.name], self.tables[variant.name] = estimator, variant.table
        self.populations.append(self.axes[variant.name])
        self.swept["estimator"][variant.name] = variant.swept

    def add_operating_model(self, variant: Variant) -> None:
        with self.file.at("operating_models", variant.table):
            model, data = self._operating_model(dict(variant.options)), self.stock.data
            for name in model.survey_drift:
                require_name("survey_drift", "survey", name, data.surveys.names)
            if model.condition_on is None:
                view, axes = View(), dict(model.specified(data).axes)
                self.populations.append(axes)
            else:
                view, axes = self.estimators[model.condition_on].data, self.axes[model.condition_on]
            if model.parameters == "posterior" and model.condition_on not in self.sampled:
                raise OptionError(
                    "parameters", f"needs an [mcmc] table that samples '{model.condition_on}'"
                )
            design = model.check(data, view, axes)
            if model.accept:
                with self.file.at("operating_models", variant.table, "accept"):
                    model.accept.check(axes)
            self._check_feeds(model, design)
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
        kind = OPERATING_MODELS[_model(name, OPERATING_MODELS)]
        if fitted_by and kind.family not in (None, self.estimators[fitted_by].operating_model):
            raise OptionError("model", f"'{name}' cannot start from a fit like '{fitted_by}'")
        return kind.model_validate(options)

    def _check_feeds(self, model: OperatingModel, design: Data) -> None:
        for name in self.refitted:
            estimator = self.estimators[name]
            if lacking := _lacking(estimator, model.gives(self.stock.data)):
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
            return tuple(self.estimators)
        with self.file.at(*key):
            if not names:
                raise OptionError((), "must name at least one estimator")
            for name in names:
                require_name((), "estimator", name, {*self.tables, *self.tables.values()})
        return tuple(name for name, table in self.tables.items() if name in names or table in names)

    def shares(self, shares: dict[str, float]) -> dict[str, float]:
        found = dict.fromkeys(self.estimators, shares.get(_ALL, 0.0))
        for name in [name for name in shares if name != _ALL]:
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
            statistic, errors = Statistic.model_validate(table), []
            for axes in self.populations:
                try:
                    statistic.check(axes)
                except OptionError as error:
                    errors.append(error)
            if len(errors) == len(self.populations):
                raise errors[0]
        return statistic


def _model(name: object, known: Mapping[str, type]) -> str:
    if name is None:
        raise OptionError("model", f"is required. Choose from: {', '.join(known)}.")
    require_name("model", "model", str(name), known)
    return str(name)


def _lacking(estimator: Estimator, available: frozenset[str]) -> str:
    return " and ".join(sorted(estimator.data.sources(estimator.needs) - available))


def _check(estimator: Estimator, data: Data) -> Axes:
    try:
        seen = estimator.data(data)
    except OptionError as error:
        raise OptionError(("data", *error.key), error.cause) from None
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
