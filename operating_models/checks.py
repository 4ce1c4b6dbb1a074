"""Whether an operating model's keys mean something for its truth, and name what the data have."""

from collections.abc import Iterator

import numpy as np

from operating_models.conditioning.curves import PARTS
from operating_models.conditioning.overrides import GROWTH
from operating_models.contract import Basis
from operating_models.design.plan import Design
from operating_models.options.population import Fleet, Growth, Stock
from operating_models.options.simulation import MOST_REDRAWN_F, Simulation
from stocks.data import Data, within
from stocks.errors import Caution, OptionError, require_name, spans
from stocks.population import Population

_IMPLAUSIBLE_F = 5
_OF_MARKS = ("tag_loss", "reporting", "recapture_cv", "marks_factor")


def check_basis(options: Simulation, data: Data, basis: Basis) -> None:
    """What must hold before there can be a design."""
    view, years = basis.view, basis.axes["year"]
    changes = {
        "regroups the data": view.group,
        "rescales the surveys": view.scale_surveys or view.trend_surveys,
        "selects stocks, surveys or years": view.stocks or view.since or view.surveys,
        "ends before the data do": view.until,
        "makes its ages from lengths": basis.is_fit and not (options.calves or data.catch_at_age),
    }
    for change in (change for change, made in changes.items() if made):
        cause = f"that estimator {change}, so its population cannot make the data again"
        raise OptionError("condition_on", cause)
    if basis.is_fit:
        why = "comes from the fit, so cannot be given with condition_on"
        options.refuse(("first_year", "plus_age"), why)
    elif options.history == "observed":
        raise OptionError("history", "must be simulated, since no fit ties this truth to the data")
    if options.future and (span := options.future.recruits_like) and within(years, span).sum() < 2:
        cause = f"must cover two of the years {years[0]} to {years[-1]}"
        raise OptionError(("future", "recruits_like"), cause)


def check(design: Design) -> None:
    options, data = design.options, design.data
    is_new = options.future or options.sampling.adds
    if design.keeps_history and not (is_new or options.marks_factor != 1):
        raise OptionError("history", "with observed history and no future, nothing is simulated")
    if design.keeps_history and options.redraw:
        raise OptionError("redraw", 'changes the past, so needs history = "simulated"')
    for key in _OF_MARKS:
        if key in options.model_fields_set and not data.marks:
            raise OptionError(key, "the data have no marks. Release some with sampling.marks.")
    if not design.basis.by_rates and data.surveys.unit.any():
        cause = "the data have surveys of biomass, and a population of whales has no weights"
        raise OptionError((), cause)
    ages = design.basis.axes["age"]
    if options.maturity and options.maturity(ages, design.years).max(axis=1).min() < 1e-3:
        raise OptionError("maturity", f"leaves no age mature, up to the oldest, {ages[-1]}")
    _check_names(design)
    _check_meaning(design)
    _check_complete(design)


def _sexes(design: Design) -> list[str]:
    return design.basis.axes.get("sex", np.array(["all"])).tolist()


def _check_names(design: Design) -> None:
    options, data, sexes = design.options, design.data, _sexes(design)
    stocks = design.basis.axes["stock"].tolist()
    for name, stock in options.stocks.items():
        require_name(("stocks", name), "stock", name, stocks)
        for sex in stock.growth:
            require_name(("stocks", name, "growth"), "sex", sex, sexes)
        for area in stock.mixing:
            require_name(("stocks", name, "mixing"), "area", area, data.areas)
    for name in [name for pair in options.dispersal for name in pair.between]:
        require_name("dispersal", "stock", name, stocks)
    for name, fleet in options.fleets.items():
        require_name(("fleets", name), "fleet", name, data.fleets)
        for sex in fleet.peak:
            require_name(("fleets", name, "peak"), "sex", sex, sexes)
    for name in options.survey_drift:
        require_name("survey_drift", "survey", name, data.surveys.names)
    for name, survey in options.surveys.items():
        require_name(("surveys", name), "survey", name, data.surveys.names)
        if survey.fleet:
            require_name(("surveys", name, "fleet"), "fleet", survey.fleet, data.fleets)
    for key in ("area_shares", "shift"):
        for area in getattr(options, key):
            require_name(key, "area", area, data.areas)
    if options.area_shares and len(options.area_shares) < len(data.areas):
        raise OptionError("area_shares", f"must give every area: {', '.join(data.areas)}")


def _check_meaning(design: Design) -> None:
    """Each reason is one of biology."""
    options, basis, has_lengths = design.options, design.basis, len(design.length_classes)
    of_stock: dict[str, str] = {}
    if options.calves:
        of_stock["recruits"] = "this population's calves are born of its females. Give capacity."
    else:
        options.refuse(["natal_homing", "availability"], "this population has no calves")
    if basis.by_rates:
        why = "this population's recruits have no carrying capacity. Give stocks.NAME.recruits."
        of_stock |= dict.fromkeys(("capacity", "resilience"), why)
        options.refuse(["compensation"], why)
    else:
        options.refuse(["fishing"], "this population is driven by its catches, taken as a pulse")
    _check_recruit_curve(design)
    for name, survey in options.surveys.items():
        if not options.calves:
            survey.refuse(["errors"], "needs a population that starts unfished", "surveys", name)
    if options.family == "baleen" and len(basis.axes["stock"]) > 1:
        raise OptionError("model", "has one stock. Choose it with data.stocks.")
    if options.family == "scaa":
        options.refuse(["compensation"], "is of Pella-Tomlinson births, and these are exponential")
    if options.family == "sei" and basis.is_fit:
        options.refuse(["area_shares"], "these stocks mix. Give stocks.NAME.mixing, or shift.")
    for process in ("survival", "fishing"):
        if process in options.redraw and not basis.has_states:
            raise OptionError("redraw", f'has "{process}", which only a state-space fit can give')
    if not basis.has_states:
        options.refuse(["survival_sd"], "is of process error, which only a state-space fit has")
    if not has_lengths:
        of_stock["growth"] = "the data have no lengths. Measure some with sampling.lengths."
    for name, stock in options.stocks.items():
        for key, why in of_stock.items():
            stock.refuse([key], why, "stocks", name)
        if stock.mixing and options.area_shares:
            raise OptionError(("stocks", name, "mixing"), "give either it or area_shares, not both")
        is_absent = stock.mixing and not all(map(stock.mixing.get, design.data.areas))
        if is_absent and not options.calves:
            raise OptionError(("stocks", name, "mixing"), "must put the one stock in every area")
    for name, fleet in options.fleets.items():
        if not basis.by_rates:
            why = "this population is driven by its catches, and not by fishing mortality"
            fleet.refuse(["f"], why, "fleets", name)
        if fleet.over == "length" and not has_lengths:
            raise OptionError(("fleets", name, "over"), "the data have no lengths")
        if fleet.over == "length" and basis.by_rates and not basis.is_fit:
            raise OptionError(("fleets", name, "over"), "must be age, to start at equilibrium")


def _check_recruit_curve(design: Design) -> None:
    options, basis, curve = design.options, design.basis, design.options.recruit_curve
    if not options.gives_curve:
        return
    if not basis.by_rates:
        raise OptionError("recruit_curve", "is for fish. Whales have capacity and resilience.")
    if (curve.ssb or (curve.form and not curve.ignores_ssb)) and not design.has_ssb:
        raise OptionError("recruit_curve", "needs fish with weights and maturity")
    if any(stock.recruits for stock in options.stocks.values()):
        raise OptionError("recruit_curve", "give either it or stocks.NAME.recruits, not both")
    if basis.is_fit:
        first, last = basis.axes["year"][[0, -1]]
        if curve.years and not first <= curve.years[0] <= curve.years[1] <= last:
            raise OptionError(("recruit_curve", "years"), f"must lie within {first} to {last}")
        return
    curve.refuse(["years"], "are those of a fit, and there is none", "recruit_curve")
    for key in ("level",) if curve.ignores_ssb else ("level", "ssb"):
        if not getattr(curve, key):
            raise OptionError(("recruit_curve", key), "is required, since there is no fit")


def _check_complete(design: Design) -> None:
    why = "for each that there is" if not design.basis.is_fit else "since the fit has none"
    for key in _lacking(design):
        start = "with no condition_on, " * (not design.basis.is_fit)
        raise OptionError((), f"{start}{key} is required {why}")


def _lacking(design: Design) -> Iterator[str]:
    """The keys that must be given, since no fit gives their values."""
    options, data, basis, sexes = design.options, design.data, design.basis, _sexes(design)
    fitted_curves = options.family == "scaa" and basis.is_fit
    if options.calves and not (basis.is_fit or options.maturity):
        yield "maturity"
    measures = (
        options.family == "scaa" and design.real.lengths and "lengths" not in options.sampling.omit
    )
    for name in basis.axes["stock"].tolist():
        stock = options.stocks.get(name, Stock())
        for key in () if basis.is_fit else options.lacking(stock):
            if options.calves or key not in data.biology:
                yield f"stocks.{name}.{key}"
        if (options.gives_growth or measures) and not (fitted_curves and design.real.lengths):
            for sex in sexes:
                growth = stock.growth.get(sex, Growth())
                lacking = (key for key in GROWTH.values() if getattr(growth, key) is None)
                yield from (f"stocks.{name}.growth.{sex}.{key}" for key in lacking)
    for name in () if fitted_curves else data.fleets:
        fleet = options.fleets.get(name, Fleet())
        if basis.by_rates and not (basis.is_fit or fleet.f):
            yield f"fleets.{name}.f"
        has_own = basis.is_fit or options.family in ("sei", "baleen")
        if not fleet.form and (fleet.has_curve or not has_own):
            yield f"fleets.{name}.form"
        for part in PARTS[fleet.form or "uniform"]:
            if part == "peak":
                yield from (f"fleets.{name}.peak.{sex}" for sex in sexes if sex not in fleet.peak)
            elif not getattr(fleet, part):
                yield f"fleets.{name}.{part}"


def oversampling(design: Design, expected: Data) -> Iterator[Caution]:
    """Samples are drawn with replacement, so nothing else stops them from outnumbering a catch."""
    years, lengths, found = expected.years, expected.lengths, {}
    if design.resampled.any():
        by_age = expected.catch_at_age
        too_many = by_age.aged[0] * design.resampled > np.nansum(by_age.numbers[0], axis=-1) + 0.5
        finding = "ages more animals than some catches hold"
        found[finding, "give sampling.ages a share"] = years[too_many.any(axis=(0, 1))]
    if design.options.sampling.lengths:
        cells = (lengths.fleet, lengths.area, lengths.sex, np.searchsorted(years, lengths.year))
        sizes = design.data.lengths.measured[0].sum(axis=-1) * design.new_lengths
        finding = "measures more animals than some catches hold"
        found[finding, "measure fewer"] = lengths.year[sizes > expected.catch.total[0][cells] + 0.5]
    if expected.marks:
        caught = expected.catch.total[0].sum(axis=(0, 2)).T
        too_many = expected.marks.recaptured[0].sum(axis=0) > caught + 0.5
        finding = "marks more animals than there are, and so recaptures more than are caught"
        found[finding, "release fewer"] = years[too_many.any(axis=1)]
    for (finding, remedy), when in found.items():
        if len(when):
            yield Caution(
                f"{finding}, in {spans(when)}.", f"Unless catches are in thousands, {remedy}."
            )


def wandering(truths: Population) -> Iterator[Caution]:
    """A random walk has no level to return to, so a redrawn F can leave all that is plausible."""
    highest = truths.values("fishing_mortality").max(axis=(1, 2))
    if (share := (highest > _IMPLAUSIBLE_F).mean()) >= 0.05:
        yield Caution(
            f"redraws F as a random walk, which passes {_IMPLAUSIBLE_F} at some age in about "
            f"{round(share, 1) or 0.05:.0%} of its truths. It is reflected at {MOST_REDRAWN_F:g}.",
            'For truths more like the stock, leave "fishing" out of redraw.',
        )
