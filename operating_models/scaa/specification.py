"""The operating model's options, laid over a fitted population or over a blank one."""

from collections.abc import Callable, Iterator

import numpy as np

from operating_models.scaa.curves import Landmarks
from operating_models.scaa.options import Fleet, Growth, Scaa, Stock
from stocks.ages import Ageing, length_midpoints, single_ages
from stocks.data import Data, Flags, Floats
from stocks.errors import Caution, OptionError, require_name
from stocks.population import Population, Series
from stocks.series import SERIES, VULNERABILITY_FORMS

# What a blank population starts with.
_DEFAULTS = {
    **dict.fromkeys(("birth_deviation", "recruitment_sd", "growth_walk_sd", "area_share_sd"), 0.0),
    **dict.fromkeys(("catch_cv", "additional_cv", "dispersion"), 0.0),
    **dict.fromkeys(("sample_weight", "survey_power", "catchability", "mean_area_share"), 1.0),
    **dict.fromkeys(("area_share", "availability", "plus_group"), 1.0),
    "survey_fleet": -1.0,
}
# What it must be given, and by which key.
_REQUIRED = {
    "maturity": "maturity",
    "mortality": "stocks.NAME.mortality",
    "capacity": "stocks.NAME.capacity",
    "resilience": "stocks.NAME.resilience",
    "vulnerability_form": "fleets.NAME.form",
    "vulnerability_peak": "fleets.NAME.peak.SEX",
    "vulnerability_left": "fleets.NAME.left",
    "vulnerability_right": "fleets.NAME.right",
}
_PARTS = {"logistic": ("peak", "left"), "dome": ("peak", "left", "right")}
_GROWTH = {
    "asymptotic_length": "asymptotic_length",
    "growth_rate": "rate",
    "age_at_zero_length": "age_at_zero_length",
    "length_sd": "sd",
}


class Draft:
    """A population's series as arrays that can be changed, each with all its declared axes."""

    def __init__(self, population: Population) -> None:
        self._population, self._changed = population, dict[str, Floats]()

    def __getitem__(self, name: str) -> Floats:
        if name not in self._changed:
            values = self._population.values(name, *SERIES[name].dims)
            self._changed[name] = np.array(values, float, order="C")
        return self._changed[name]

    def __setitem__(self, name: str, values: Floats | float) -> None:
        self[name][:] = values

    def population(self) -> Population:
        changed = {
            name: Series(SERIES[name].dims, values) for name, values in self._changed.items()
        }
        return self._population.with_series(changed)


def check_names(options: Scaa, data: Data) -> None:
    for name, stock in options.stocks.items():
        require_name(("stocks", name), "stock", name, data.stock_areas)
        for sex in stock.growth:
            require_name(("stocks", name, "growth"), "sex", sex, data.sexes)
        if stock.growth and not data.lengths:
            raise OptionError(("stocks", name, "growth"), "the data have no lengths")
    for name, fleet in options.fleets.items():
        require_name(("fleets", name), "fleet", name, data.fleets)
        for sex in fleet.peak:
            require_name(("fleets", name, "peak"), "sex", sex, data.sexes)
        if fleet.over == "length" and not data.lengths:
            raise OptionError(("fleets", name, "over"), "the data have no lengths")
    for name, survey in options.surveys.items():
        require_name(("surveys", name), "survey", name, data.surveys.names)
        if survey.fleet:
            require_name(("surveys", name, "fleet"), "fleet", survey.fleet, data.fleets)
    for name in options.area_shares:
        require_name("area_shares", "area", name, data.areas)
    if options.area_shares and len(options.area_shares) < len(data.areas):
        raise OptionError("area_shares", f"must give every area: {', '.join(data.areas)}")


def specify(options: Scaa, data: Data) -> Population:
    """A population, not yet run, that has only defaults wherever the options give a value."""
    check_names(options, data)
    first = data.years[0] if options.first_year is None else options.first_year
    if (
        not data.catch
        or not len(data.ages)
        or data.step != 1
        or not 0 <= data.years[0] - first <= 500
    ):
        raise OptionError(
            (), "needs annual catches in catch.csv, ages, and a first_year before them"
        )
    ages = np.arange((options.plus_age or single_ages(data.ages)[-1, -1]) + 1)
    years = np.arange(first, data.years[-1] + 1)
    axes = data.axes | {"sex": np.array(data.sexes), "year": years, "age": ages}
    required = _REQUIRED | (
        {n: f"stocks.NAME.growth.SEX.{key}" for n, key in _GROWTH.items()} if data.lengths else {}
    )
    others = ("landings", "ageing_mean", "ageing_sd", "vulnerability_by_length")
    values = dict.fromkeys((*required, *others), np.nan) | _DEFAULTS
    draft = Draft(
        Population(axes, {name: Series((), np.array([v])) for name, v in values.items()}, calves=1)
    )
    draft["landings"] = np.pad(data.catch.total, (*[(0, 0)] * 4, (data.years[0] - first, 0)))
    draft["ageing_mean"], draft["ageing_sd"] = Ageing().moments(ages)
    draft["vulnerability_by_length"] = bool(data.lengths)
    draft["availability"] = 1.0 * (ages > 0)
    draft["area_share"] = draft["mean_area_share"] = (
        1 / np.bincount(data.stock_of_area)[data.stock_of_area]
    )
    for i, name in enumerate(data.fleets):
        form = options.fleets[name].form if name in options.fleets else None
        for unused in {"uniform": ("peak", "left", "right"), "logistic": ("right",)}.get(
            form or "", ()
        ):
            draft[f"vulnerability_{unused}"][:, i] = 1.0
    blank = draft.population()
    complete = override(options, blank, data)
    for name, key in required.items():
        if np.isnan(complete[name]).any():
            raise OptionError((), f"with no condition_on, {key} is required for each that there is")
    return blank


def override(options: Scaa, population: Population, data: Data) -> Draft:
    draft, ages = Draft(population), population.ages
    _override_stocks(options, draft, population, data)
    _override_fleets(options, draft, population, data)
    if options.catch_cv is not None:
        draft["catch_cv"] = options.catch_cv
    if options.maturity:
        draft["maturity"] = options.maturity(ages)
    if options.mortality_factor:
        draft["mortality"] *= options.mortality_factor(population.years)[:, None]
    if options.availability:
        draft["availability"][:, 1] = options.availability
    if ageing := options.ageing if options.ageing_cv is None else Ageing(cv=options.ageing_cv):
        draft["ageing_mean"], draft["ageing_sd"] = ageing.moments(ages)
    if options.area_shares:
        shares = np.array([options.area_shares[area] for area in data.areas])
        shares /= np.bincount(data.stock_of_area, shares)[data.stock_of_area]
        draft["area_share"] = draft["mean_area_share"] = shares
    for name, survey in options.surveys.items():
        i = data.surveys.names.index(name)
        if survey.catchability:
            draft["catchability"][:, i] = survey.catchability
        draft["catchability"][:, i] *= survey.bias
        if survey.fleet:
            draft["survey_fleet"][:, i] = data.fleets.index(survey.fleet)
    return draft


def _override_stocks(options: Scaa, draft: Draft, population: Population, data: Data) -> None:
    for name, stock in options.stocks.items():
        i = list(data.stock_areas).index(name)
        if stock.mortality:
            draft["mortality"][:, i] = np.interp(
                population.ages, stock.mortality.ages, stock.mortality.values
            )
        if stock.capacity:
            draft["capacity"][:, i] = stock.capacity(population.years)
        if stock.resilience is not None:
            draft["resilience"][:, i] = stock.resilience
        for sex, growth in stock.growth.items():
            for series, key in _GROWTH.items():
                if (value := getattr(growth, key)) is not None:
                    given = value(population.years) if callable(value) else value
                    draft[series][:, i, data.sexes.index(sex)] = given


def _override_fleets(options: Scaa, draft: Draft, population: Population, data: Data) -> None:
    for name, fleet in options.fleets.items():
        i = data.fleets.index(name)
        if _reshapes(fleet, population, i):
            _carry_over(fleet, draft, i, population, data)
        if fleet.form:
            draft["vulnerability_form"][:, i] = VULNERABILITY_FORMS.index(fleet.form)
        if fleet.over:
            draft["vulnerability_by_length"][:, i] = fleet.over == "length"
        for sex, peak in fleet.peak.items():
            draft["vulnerability_peak"][:, i, :, data.sexes.index(sex)] = peak(population.years)
        for side in ("left", "right"):
            if width := getattr(fleet, side):
                draft[f"vulnerability_{side}"][:, i] = width
    for name, survey in options.surveys.items():
        if survey.fleet and options.condition_on:
            areas = data.surveys.area[data.surveys.survey == data.surveys.names.index(name)]
            i = data.fleets.index(survey.fleet)
            curved = VULNERABILITY_FORMS[int(draft["vulnerability_form"][0, i])] != "uniform"
            if curved and np.isnan(draft["vulnerability_peak"][0, i, areas]).any():
                cause = f"the fit has no vulnerability for {survey.fleet} in some area of {name}"
                raise OptionError(("surveys", name, "fleet"), cause)


def _shape(population: Population, fleet: int) -> tuple[str | None, bool]:
    """A fleet's form, if it has one yet, and whether that is by length."""
    form, by_length = (
        population.values(f"vulnerability_{name}", "fleet")[0, fleet]
        for name in ("form", "by_length")
    )
    return None if np.isnan(form) else VULNERABILITY_FORMS[int(form)], bool(by_length)


def _reshapes(fleet: Fleet, population: Population, i: int) -> bool:
    form, by_length = _shape(population, i)
    moved = fleet.over is not None and (fleet.over == "length") != by_length
    return (
        form is not None
        and (fleet.form or form) != "uniform"
        and (moved or (fleet.form or form) != form)
    )


def _carry_over(fleet: Fleet, draft: Draft, i: int, population: Population, data: Data) -> None:
    form, was_by_length = _shape(population, i)
    by_length = was_by_length if fleet.over is None else fleet.over == "length"
    axis = length_midpoints(data.lengths.classes) if by_length else 1.0 * population.ages
    peak, left, right = (draft[f"vulnerability_{part}"][0, i] for part in _PARTS["dome"])
    if form in (None, "uniform"):
        landmarks = Landmarks.flat(axis, peak.shape)
    else:
        landmarks = Landmarks.of(str(form), peak, left, right)
        if by_length != was_by_length:
            landmarks = landmarks.moved(_growth_curve(draft, data, by_length), axis[-1])
    peak[:], left[:], right[:] = landmarks.parameters(str(fleet.form or form))


def _growth_curve(draft: Draft, data: Data, to_length: bool) -> Callable[[Floats], Floats]:
    """From ages to mean lengths or back, for arrays by area, sex and year, at the mean rate."""
    limit, t0 = (
        draft[name][0, data.stock_of_area, :, None]
        for name in ("asymptotic_length", "age_at_zero_length")
    )
    rate = draft["growth_rate"][0, data.stock_of_area].mean(axis=-1, keepdims=True)

    def age(length: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return t0 - np.log((1 - length / limit).clip(0)) / rate

    return (lambda ages: -limit * np.expm1(-rate * (ages - t0))) if to_length else age


def given_rates(options: Scaa, data: Data) -> Flags:
    """(stock, sex): whether the options give the rate of growth."""
    stocks = [options.stocks.get(name, Stock()) for name in data.stock_areas]
    return np.array(
        [[bool(s.growth.get(sex, Growth()).rate) for sex in data.sexes] for s in stocks]
    )


def cautions(options: Scaa, fitted: Population, data: Data) -> Iterator[Caution]:
    for name, fleet in options.fleets.items():
        if _reshapes(fleet, fitted, i := data.fleets.index(name)):
            given = {"peak": len(fleet.peak) == len(data.sexes), "left": fleet.left}
            given |= {"right": fleet.right}
            parts = _PARTS[str(fleet.form or _shape(fitted, i)[0])]
            if lacking := [part for part in parts if not given[part]]:
                keys = ", ".join(f"fleets.{name}.{part}" for part in lacking)
                yield Caution(
                    f"changes the curve of {name} without giving {keys}. Those are set so that it "
                    "rises where the fitted curve does, and falls only if that does.",
                    "Give them, for a curve that differs more.",
                )
