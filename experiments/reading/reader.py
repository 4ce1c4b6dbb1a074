"""Reading a trial file, and checking all that can be checked before any work starts.

The code that runs plug-ins is slow to load, so it is imported only for a table that names one.
"""

from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from estimators import catalogue
from estimators.production.estimator import Production
from experiments.reading import cautions, keys, suggestions
from experiments.reading.estimator_tables import Estimators
from experiments.reading.operating_model_tables import OperatingModels
from experiments.reading.procedure_tables import Procedures
from experiments.reading.settings import Settings, Source
from experiments.reading.shortening import shortened
from experiments.reading.trial import Trial
from experiments.reading.variants import variants
from management.production import Advice
from management.reference_points.statistic import POINTS, ReferencePoint
from management.reference_points.status import RATIOS, Status
from stocks.choices import Driver
from stocks.data import Axes
from stocks.errors import Caution, InputError, OptionError, require_name
from stocks.files.stock import Stock, locate, read_stock
from stocks.files.toml import TomlFile
from stocks.options import Unused
from stocks.plus_groups import pool_old_ages
from stocks.series import SERIES
from stocks.statistics import Statistic
from stocks.views import select_stocks, since

_BIOLOGY_NEEDED = {"ssb": {"stock_weight", "maturity"}, "biomass": {"stock_weight"}}
_KINDS: dict[str, type[Statistic]] = {
    **dict.fromkeys(POINTS, ReferencePoint),
    **dict.fromkeys(RATIOS, Status),
    "advice": Advice,
}
"""The statistics that are more than a summary of one series."""


def read_trial(path: Path) -> Trial:
    """Raises InputError, naming file, line and key, for anything that cannot be run."""
    return check_trial(TomlFile.read(path))


def check_trial(file: TomlFile, stock: Stock | None = None) -> Trial:
    """A `stock` that is already read stands in for the file's source."""
    path = file.path
    with file.at():
        settings = Settings.model_validate({"name": path.stem} | file.table)
        if settings.cluster and not find_spec("dask_jobqueue"):
            raise OptionError(
                "cluster", 'needs dask-jobqueue. In a clone: pip install ".[jobqueue]"'
            )
    for_sam = any("sam_config" in table for table in settings.estimators.values())
    stock = stock or read_stock(_source(file, settings.data), for_sam=for_sam)
    _check_defaults(stock)
    with file.at("data"):
        stock = _chosen(stock, settings.data)
    return _with_models(file, settings, stock)


def _source(file: TomlFile, source: Source) -> Path:
    with file.at("data", "source"):
        try:
            return locate(source.source, file.path.parent)
        except InputError as error:
            raise OptionError((), str(error)) from None


def _with_models(file: TomlFile, settings: Settings, stock: Stock) -> Trial:
    estimators = Estimators(file, stock, simulates=bool(settings.operating_models))
    for variant in variants(file, "estimators", settings.estimators):
        estimators.add(variant)
    procedures = Procedures(settings.management, estimators) if settings.management else None
    if procedures:
        settings = settings.model_copy(update={"management": procedures.options})
        for variant in variants(file, "procedures", settings.procedures):
            procedures.add(variant)
    estimators.refitted = (
        procedures.fitted if procedures else estimators.chosen(settings.refit, "refit")
    )
    estimators.by_area = procedures.fitted_by_area if procedures else set()
    estimators.choose_sampled(settings.mcmc)
    models = OperatingModels(estimators, settings.management)
    for variant in variants(file, "operating_models", settings.operating_models):
        models.add(variant)
    found = [
        *cautions.of_stock(
            stock, scaled=any(one.driver is Driver.F for one in estimators.models.values())
        ),
        *cautions.about("estimator", {name: estimators.review(name) for name in estimators.models}),
        *cautions.about("operating model", models.findings),
    ]
    populations, statistics, unused = estimators.populations + models.populations, {}, {}
    biology = {name for data in (stock.data, *models.designs.values()) for name in data.biology}
    benchmarks = _benchmarks(stock, models)
    for name, table in settings.statistics.items():
        with file.at("statistics", name):
            statistics[name] = one = _statistic(table, estimators, populations, biology)
        if isinstance(one, ReferencePoint) and settings.management:
            statistics[name] = one.model_copy(update={"ages": one.ages or settings.management.ages})
        elif isinstance(one, ReferencePoint) and one.is_at_equilibrium and not one.years:
            statistics[name] = one.model_copy(
                update=benchmarks | one.model_dump(include={"biology_years"})
            )
        unused[name] = keys.of_keys(
            keys.unused_among(table, statistics[name].all_superseded_keys())
        )
    plan, notes = None, [*stock.notes, *dict.fromkeys(estimators.notes + models.notes)]
    if procedures:
        plan = procedures.plan(models, statistics)
        found += cautions.about("procedure", procedures.findings(plan))
        notes += procedures.notes(plan)
    shares = {} if plan else settings.standard_errors
    diagnosed = estimators.diagnosed(settings.diagnostics)
    are_biomass = [isinstance(estimators.models[name], Production) for name in diagnosed]
    diagnostics = settings.diagnostics.of_estimators(are_biomass)
    return Trial(
        settings=settings.model_copy(update={"diagnostics": diagnostics}),
        stock=stock,
        estimators=estimators.models,
        operating_models=models.models,
        statistics=statistics,
        refitted=estimators.refitted,
        unfitted=estimators.first_designs(),
        diagnosed=diagnosed,
        sampled=estimators.sampled,
        standard_errors=estimators.shares(shares),
        swept={"estimator": estimators.swept, "operating_model": models.swept},
        years=np.unique(np.concatenate([axes["year"] for axes in populations])),
        stocks=np.unique(np.concatenate([axes["stock"] for axes in populations])),
        designs=models.designs,
        given={"estimators": estimators.given, "operating_models": models.given},
        unused_keys=models.unused_keys,
        extended=models.extended,
        notes=tuple(notes),
        cautions=(*found, *cautions.about("statistic", unused), *_unused_at_top(file, settings)),
        file=file,
        plan=plan,
    ).overridden()


def _benchmarks(stock: Stock, models: OperatingModels) -> dict[str, tuple[int, int]]:
    """The years of a run's reference points, if the data have them and no truth goes further."""
    spans, years = stock.run.benchmarks if stock.run else {}, stock.data.years
    if any(made.years[-1] > years[-1] for made in models.made.values()):
        return {}
    return {
        key: (max(first, int(years[0])), last)
        for key, (first, last) in spans.items()
        if last >= years[0]
    }


def _chosen(stock: Stock, source: Source) -> Stock:
    data, found = stock.data, list(stock.cautions)
    if source.stocks:
        data = select_stocks(data, source.stocks)
        found += cautions.dropped(stock.data, data)
    if source.since is not None:
        data = since(data, source.since)
    if source.plus_age is not None:
        data = pool_old_ages(data, source.plus_age, found)
    about = stock.about.model_copy(update={"kind": stock.kind})  # fewer data make no other kind
    if (source.since, source.plus_age) != (None, None) and stock.kind == "fish":
        defaults = {model: shortened(own, data) for model, own in about.defaults.items()}
        about = about.model_copy(update={"defaults": defaults})
    return replace(stock, data=data, about=about, cautions=tuple(found))


def _unused_at_top(file: TomlFile, settings: Settings) -> Iterator[Caution]:
    of_refits = ["standard_errors", "cold_starts", "refit"]
    unused = []
    if not settings.operating_models:
        unused.append(Unused(of_refits, "it has no operating model"))
        if settings.replicates:
            unused.append(Unused(["replicates"], "it has no operating model"))
    if settings.management:
        unused.append(Unused(of_refits, "estimators are refitted only for their procedures"))
        superseded = settings.management.all_superseded_keys()
        unused += [one._replace(keys=[("management", *p) for p in one.paths]) for one in superseded]
    for finding, step in keys.of_keys(keys.unused_among(file.table, unused)):
        yield Caution(f"The trial {finding}", step)


def _check_defaults(stock: Stock) -> None:
    if file := stock.description:
        for model, table in stock.about.defaults.items():
            with file.at("defaults", model):
                require_name((), "model", model, {*map(catalogue.family, catalogue.MODELS)})
                own = catalogue.which_model(model, stock.kind)
                usual = suggestions.for_model(own, stock, table)
                catalogue.estimator(own, suggestions.over(usual, table))


def _statistic(
    table: dict[str, Any], estimators: Estimators, populations: list[Axes], biology: set[str]
) -> Statistic:
    """It must suit at least one population. In any other it is not defined."""
    if "function" in table:
        from experiments.plugins import tables as plugins

        return plugins.statistic(table, estimators.file.code_folder())
    errors = []
    if isinstance(name := table.get("of"), str):
        require_name("of", "series", name, [*SERIES, *_KINDS])
    statistic = _KINDS.get(str(name), Statistic).model_validate(table)
    for axes in populations:
        try:
            statistic.check(axes)
        except OptionError as error:
            errors.append(error)
    if len(errors) == len(populations):
        raise errors[0]
    if statistic.of != "ssb" and any("step" in axes for axes in populations):
        return statistic  # a production model has its biomass and levels without any biology
    series = "ssb" if isinstance(statistic, ReferencePoint | Status) else statistic.of
    lacking = _BIOLOGY_NEEDED.get(series, set()) - biology
    if lacking and all(map(catalogue.model_of, estimators.models.values())):
        raise OptionError("of", f"needs {' and '.join(sorted(lacking))} in the data")
    return statistic
