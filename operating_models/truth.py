"""A batch of truths: source -> scenarios and chance -> project -> observe."""

import numpy as np

from operating_models.chance import biology, fishing, processes, recruits
from operating_models.design.past import fleets_before
from operating_models.design.plan import Design
from operating_models.options.baleen import BaleenOptions
from operating_models.projection import later_fleets, series
from operating_models.projection.history import History
from operating_models.projection.productivity import with_productivity
from operating_models.sampling import weights
from operating_models.sampling.pseudo_data import PseudoData
from operating_models.scenarios import order
from operating_models.scenarios.continuing import continued
from operating_models.streams import Streams
from stocks.arrays import total
from stocks.data import Data, Floats, Ints
from stocks.derived import spawning
from stocks.derived.lengths import with_biology_by_age
from stocks.description import Description
from stocks.errors import OptionError
from stocks.grid import YEAR, at, placed
from stocks.population import Population, Series
from stocks.search import lowest

_CELLS = 4_000_000
"""In the largest arrays of the replicates that are simulated together."""
_CAPACITIES: dict[tuple[str, str], float] = {}
"""By options and data."""


def simulate(source: Description, design: Design, streams: Streams) -> tuple[Population, Data]:
    truths, data, told = [], [], measured(design)
    for rows in in_parts(design, source.replicates):
        own = streams.take(rows)
        history = past(source.take(rows), design, own)
        history.run(len(design.years))
        pseudo = PseudoData(history, own, told)
        pseudo.observe(history)
        truths.append(series.population(history))
        data.append(pseudo.data)
    return (truths[0], data[0]) if len(data) == 1 else (Population.stack(truths), Data.stack(data))


def in_parts(design: Design, replicates: int) -> list[Ints]:
    """The positions of those that are simulated together."""
    together = max(1, _CELLS // design.cells)
    return np.split(np.arange(replicates), range(together, replicates, together))


def past(source: Description, design: Design, streams: Streams) -> History:
    """Projected to the end of the real data."""
    history = History(described(source, design, streams), design, streams)
    history.run(design.first_future)
    if (later := later_fleets.settled(history)) is not history.description:
        history.with_fleets_of(later)
    return history


def measured(design: Design) -> Data:
    """The design's data, with the weights and maturity that estimators are told."""
    if not weights.are_changed(design):
        return design.data
    if design.source.is_fit:
        return weights.as_measured(design, None)
    usual = design.with_options(redraw=(), mortality_sd=0.0)
    return weights.as_measured(design, past(design.outline, usual, Streams(0, np.arange(1))))


def described(source: Description, design: Design, streams: Streams) -> Description:
    """With all that the keys change, and all that is drawn before any year is projected.

    The future's biology and a redrawn F come first, since keys apply to what those leave.
    """
    description = continued(source, design)
    description = biology.of_the_future(description, design, streams)
    description = processes.biology(description, design, streams)
    description = processes.components(description, design, streams)
    description = fishing.walked(description, design, streams)
    description = order.applied(description, design)
    description = biology.growth_walk(description, design, streams)
    description = with_productivity(with_biology_by_age(description), design)
    if isinstance(design.options, BaleenOptions) and design.options.depletion:
        capacity = placed(_capacity(source, design, design.options.depletion))
        description = description.but(recruitment=description.recruitment.but(capacity=capacity))
    description = recruits.drawn(description, design, streams, lambda: _as_changed(source, design))
    for draw in (recruits.capacity_walk, biology.distribution, biology.survival, biology.mortality):
        description = draw(description, design, streams)
    return description


def _without_chance(source: Description, design: Design) -> tuple[Description, Design]:
    fleets = fleets_before(design.options, design.real)
    design = design.with_options(redraw=(), future=None, fleets=fleets)
    description = order.applied(continued(source, design), design)
    return with_productivity(with_biology_by_age(description), design), design


def _as_changed(source: Description, design: Design) -> Population:
    """The source's years, with its recruits, and with the SSB that this truth's keys give them."""
    is_given = any(stock.recruits for stock in design.options.stocks.values())
    if is_given or not design.changes_past:
        return source.estimates
    description, design = _without_chance(source, design)
    if not description.has_ssb:
        return source.estimates
    history = History(description, design, None)
    history.run(design.past)
    whole = series.population(history).during(slice(design.past))
    is_known = np.isfinite(source.estimates.values("numbers", "year", "age")[..., :1])
    numbers = np.where(is_known, whole.values("numbers", "year", "age"), np.nan)
    return whole.with_series({"numbers": Series(("year", "age"), numbers)})


def _capacity(source: Description, design: Design, depletion: float) -> float:
    """That from which the data's catches leave this depletion of the mature animals."""
    unvaried = design.options.model_dump_json(exclude={"future", "redraw", "sampling", "surveys"})
    if (key := (unvaried, design.real.digest())) in _CAPACITIES:
        return _CAPACITIES[key]
    description, design = _without_chance(source.repeat(1), design)

    def gap(log_capacity: Floats) -> Floats:
        tried = description.repeat(log_capacity.size)
        capacity = placed(np.exp(log_capacity[0]), "replicate")
        history = History(
            tried.but(recruitment=tried.recruitment.but(capacity=capacity)), design, None
        )
        mature = spawning.fecundity(history.description)
        at_first = total((history.survivors * at(mature, YEAR, 0)).reshape(len(capacity), -1))
        history.run(design.past)
        left = history.survivors * at(mature, YEAR, design.past - 1)
        return np.abs(total(left.reshape(len(capacity), -1)) / at_first - depletion)[None]

    caught = np.nansum(design.caught_before) + 1e-300
    found = lowest(gap, np.log(caught * np.geomspace(1e-2, 1e5, 141))[None])
    if not gap(found[None]) < 1e-4:
        raise OptionError("depletion", "is not what the data's catches leave of any stock")
    return _CAPACITIES.setdefault(key, float(np.exp(found[0])))
