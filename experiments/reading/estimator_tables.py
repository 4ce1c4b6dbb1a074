"""A trial's estimators: building each, and checking it against the data that it will be fed."""

from importlib.util import find_spec
from typing import Any

from estimators import catalogue
from estimators.contract import Estimator
from experiments.diagnostics.options import Diagnostics
from experiments.reading import cautions, feeding, keys, pooling, suggestions
from experiments.reading.settings import EVERY_ESTIMATOR, Mcmc
from experiments.reading.variants import Variant
from operating_models.contract import OperatingModel
from stocks.data import Axes, Data
from stocks.errors import Caution, MinorCaution, OptionError, require_name
from stocks.files.notes import brief
from stocks.files.stock import Stock
from stocks.files.toml import TomlFile
from stocks.options import Unused
from stocks.views import in_area


class Estimators:
    def __init__(self, file: TomlFile, stock: Stock, simulates: bool) -> None:
        self.file, self.stock, self._simulates = file, stock, simulates
        self.models: dict[str, Estimator] = {}
        self.tables: dict[str, str] = {}
        """The table that each came from, which for a sweep is not its own name."""
        self.given: dict[str, dict[str, Any]] = {}
        self.swept: dict[str, dict[str, Any]] = {}
        self.refitted: tuple[str, ...] = ()
        self.by_area: set[str] = set()
        """Those that are only ever refitted to one area at a time."""
        self.sampled: tuple[str, ...] = ()
        self.axes: dict[str, Axes] = {}
        """Of each real-data fit."""
        self.populations: list[Axes] = []
        """The axes of every fit, to real or to pseudo data."""
        self.unfitted: dict[str, OptionError] = {}
        """Why each estimator that cannot fit the real data cannot."""
        self.notes: list[str] = []
        self._fitted_to: dict[str, list[Data]] = {}
        self._fed: dict[str, list[Data]] = {}
        """All the pseudo data, also those that are sampled as the real data were."""
        self._defaults: dict[str, dict[str, Any]] = {}

    def add(self, variant: Variant) -> None:
        with self.file.at("estimators", variant.table):
            options = dict(variant.options)
            model, defaults = options.pop("model", None), {}
            if isinstance(model, str) and model in catalogue.NAMES:
                if "mortality_factor" in options:
                    raise OptionError(
                        "mortality_factor", "is data.mortality_factor in an estimator"
                    )
                model = catalogue.which_model(model, self.stock.kind)
                defaults = suggestions.for_model(model, self.stock, options)
                estimator = catalogue.estimator(
                    model, suggestions.over(defaults, options), of_run=bool(self.stock.run)
                )
            else:
                from experiments.plugins import tables as plugins

                estimator = plugins.estimator(
                    model, options, self.file.code_folder(), list(catalogue.NAMES)
                )
            if feeding.sources(estimator) <= feeding.kinds(self.stock.data):
                estimator = estimator.with_files(
                    self.file.path.parent, self.stock, of_files := list[str]()
                )
                self.notes += brief(of_files, None)
        name = variant.name
        self.given[name], self._defaults[name] = options, defaults
        self.models[name], self.tables[name] = estimator, variant.table
        self.swept[name], self._fitted_to[name] = variant.swept, []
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

    def review(self, name: str) -> list[Caution]:
        """Against the real data and any that are sampled otherwise. Unused keys are so in all."""
        estimator, found, unused = self.models[name], list[Caution](), []
        if error := self.unfitted.get(name):
            cause = str(error).partition(". ")[0].rstrip(".")
            if not self._fitted_to[name]:
                cause += ", and the trial does not refit it to pseudo data"
                with self.file.at("estimators", self.tables[name]):
                    raise OptionError((), cause)
            finding = f"has no fit to the real data ({cause})."
            found.append(
                MinorCaution(finding, "Its refits start from a fit to typical pseudo data.")
            )
            if not estimator.has_history:  # such a fit would give nothing to the refits
                self.notes.append(f"estimator {self.tables[name]} {found.pop().finding[:-1]}")
        real = [] if name in self.unfitted else [self.stock.data]
        notes, of_pooling = pooling.remarks(estimator, [*real, *self._fed.get(name, ())])
        self.notes += [f"estimator {self.tables[name]} {note}" for note in notes]
        found += of_pooling
        for data in self._fitted_to[name]:
            seen = estimator.sees(data)
            with self.file.at("estimators", self.tables[name]):
                estimator.check_parameters(seen)
            self.notes += [
                f"estimator {self.tables[name]} {note}" for note in estimator.notes(seen)
            ]
            found += cautions.of_estimator(estimator, data)
            own = [*estimator.all_superseded_keys(), *estimator.unused_keys(seen)]
            if "mortality" not in estimator.reads(seen):
                own.append(Unused(["data.mortality_factor"], "it does not use the data's M"))
            if estimator.data.stocks == tuple(data.stock_areas):
                own.append(Unused(["data.stocks"], "the data have no others"))
            if set(estimator.data.surveys or ()) == set(data.surveys.names):
                own.append(Unused(["data.surveys"], "the data have no others"))
            unused.append(keys.unused_among(self.given[name], own, self._defaults[name]))
        always = {
            path: one for path, one in unused[0].items() if all(path in own for own in unused)
        }
        return [*found, *keys.of_keys(always)]

    def feed(self, name: str, model: OperatingModel, design: Data, table: str) -> None:
        for area in design.areas if name in self.by_area else [None]:
            self._feed(name, model, in_area(design, area), table)

    def _feed(self, name: str, model: OperatingModel, design: Data, table: str) -> None:
        try:
            self.populations.append(feeding.check(self.models[name], design))
        except OptionError as error:
            if str(error) == str(self.unfitted.get(name)) and not self._fitted_to[name]:
                self.require_real_fit(name)
            with self.file.at("operating_models", table):
                raise OptionError((), f"estimator '{name}' cannot fit its data: {error}") from None
        self._fed.setdefault(name, []).append(design)
        if model.adds_data or name in self.unfitted:
            self._fitted_to[name].append(design)

    def first_designs(self) -> dict[str, Data]:
        return {name: self._fitted_to[name][0] for name in self.unfitted}

    def chosen(self, names: tuple[str, ...] | None, *key: str) -> tuple[str, ...]:
        """The estimators named, where a swept table's name stands for its whole grid."""
        if names is None:
            return tuple(name for name, one in self.models.items() if one.is_refitted)
        with self.file.at(*key):
            if not names:
                raise OptionError((), "must name at least one estimator")
            for name in names:
                require_name((), "estimator", name, {*self.tables, *self.tables.values()})
            found = [name for name, table in self.tables.items() if {name, table} & set(names)]
            for name in (name for name in found if not self.models[name].is_refitted):
                raise OptionError((), not_refitted(name))
        return tuple(found)

    def _with_real_fits(self, names: tuple[str, ...] | None, *key: str) -> tuple[str, ...]:
        """As `chosen`. One that has none is passed over, unless it is asked for by name."""
        found = self.chosen(names, *key)
        for name in found if names else ():
            self.require_real_fit(name)
        return tuple(name for name in found if name not in self.unfitted)

    def shares(self, shares: dict[str, float]) -> dict[str, float]:
        found = dict.fromkeys(self.models, shares.get(EVERY_ESTIMATOR, 0.0))
        for name in [name for name in shares if name != EVERY_ESTIMATOR]:
            found |= dict.fromkeys(self.chosen((name,), "standard_errors"), shares[name])
        return found

    def choose_sampled(self, mcmc: Mcmc | None) -> None:
        if mcmc:
            self.sampled = self._with_real_fits(mcmc.estimators, "mcmc", "estimators")
            with self.file.at("mcmc"):
                for name in (n for n in self.sampled if not self.models[n].can_be_sampled):
                    cause = f"'{name}' cannot be sampled by MCMC. Name the others in estimators."
                    raise OptionError((), cause)
                if not find_spec("blackjax"):
                    raise OptionError((), 'needs BlackJAX. In the clone: pip install ".[mcmc]"')

    def diagnosed(self, options: Diagnostics) -> tuple[str, ...]:
        names = self._with_real_fits(options.estimators, "diagnostics", "estimators")
        for name in (
            name for name in names if options.wanted and not self.models[name].has_history
        ):
            with self.file.at("diagnostics"):
                cause = f"do not suit '{name}', which estimates one year alone"
                raise OptionError((), f"{cause}. Name the others in diagnostics.estimators.")
        for name in names if options.retrospective else ():
            assert options.retrospective
            with self.file.at("diagnostics", "retrospective"):
                feeding.check_peels(
                    name, self.models[name], self.stock.data, options.retrospective.peels
                )
                if (
                    options.retrospective.ahead
                    and self.axes[name]["year"][-1] <= self.stock.data.years[-1]
                ):
                    cause = f"needs states for the year after the last catch, which '{name}' lacks"
                    raise OptionError(
                        "ahead", f"{cause}. Name the others in diagnostics.estimators."
                    )
            for label, series in options.retrospective.series.items():
                with self.file.at("diagnostics", "retrospective", "series", label):
                    series.check(self.axes[name])
        return names


def not_refitted(name: str) -> str:
    return f"'{name}' is another program's fit, and is not refitted"
