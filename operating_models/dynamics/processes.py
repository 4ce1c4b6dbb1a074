"""What the kernel is given, and what it records.

An array starts with the axes replicate and year, either of which may have length 1, unless its
comment says otherwise. The comments give the axes that follow.

A place is where an animal lives: an area, if animals move between areas. Otherwise there is one
place, whose animals spread over the areas anew each year.
"""

from typing import NamedTuple

from operating_models.kernels import inlined
from operating_models.streams import Keys
from stocks.data import Flags, Floats, Ints

Now = tuple[int, int]
"""The positions of a replicate and a year."""


@inlined
def current(array: Floats, now: Now) -> Floats:
    return array[min(now[0], array.shape[0] - 1), min(now[1], array.shape[1] - 1)]


class Breeding(NamedTuple):
    form: int
    density: int
    homing: int
    """The values of a `Births`, a `Density` and a `Homing`. numba is slow to be given members."""
    lag: int
    recruit_class: int
    given: Floats
    """(stock): the first age class, or NaN where it follows the curve."""
    level: Floats
    capacity: Floats
    resilience: Floats
    compensation: Floats
    deviation: Floats
    most_parents: Floats
    """These six are (stock)."""
    are_morphs: bool
    """Whether the stocks are parts of one, whose first age class follows all their parents."""
    settling: Floats
    """(season, stock, sex, place): the share of the first age class."""
    spawning_season: int
    fecundity: Floats
    """(stock, sex, age): what one animal adds to the parents."""
    f_before: Floats
    m_before: Floats
    """(age): the shares of that season's F and M that come before spawning."""


class Survival(NamedTuple):
    natural_deaths: Floats
    """(season, stock, sex, age): M times the length of the season."""
    plus_group: bool
    error: Floats
    """(age): a factor on next year's numbers."""
    dispersal: Floats
    """(stock, destination): the share that ends the year in each stock."""


class Mixing(NamedTuple):
    at_capacity: Floats
    """(stock, area): the share of a stock in each area."""
    response: Floats
    """(area): the slope of its log weight on a stock's depletion."""
    breeding: Floats
    """(stock, area), with no replicate or year: 1 on its breeding grounds."""


class Taking(NamedTuple):
    """How a catch is taken."""

    is_continuous: bool
    """Whether it follows Baranov's equation, and is no pulse."""
    before_catch: float
    """The share of a season that passes before a pulse."""
    by_harvest_rate: bool
    """Whether a pulse takes animals in proportion to effort. If not, effort sets a rate, F."""
    most: float
    easing: float
    limits_areas: bool
    """These three are as in `HarvestLimit`."""


class Fishery(NamedTuple):
    taking: Taking
    selectivity: Floats
    """(season, fleet, stock, sex, area, age): of the animals that are killed."""
    concentration: Floats
    """(area): the animals that can be caught, over those present."""
    counts_as: Floats
    """(season, measure, fleet, stock, sex, area, age): what a killed animal adds to each."""
    landings_measure: int


class Harvest(NamedTuple):
    """What is asked of the stock. Each cell of the fishery belongs to one target.

    A target is a catch, or a quota for fleets that are driven by F. Either scales all the effort
    in its cells by one factor.
    """

    effort: Floats
    """(season, fleet, area): F times the season's length, or relative effort toward a catch."""
    target_of: Ints
    """(season, fleet, sex, area, age)."""
    amount: Floats
    """(target). NaN leaves the effort as it is."""
    measure: Ints
    most_scale: Floats
    """These two are (target)."""
    catches: int
    """So many of the first targets are catches, each in one season."""


class Marking(NamedTuple):
    """The arrays up to `released` are by release, and have no replicate or year."""

    year: Ints
    season: Ints
    at_start: Flags
    """Whether it is as its season starts. If not, it is just before that season's catch."""
    youngest: Ints
    oldest: Ints
    """The positions of the ages that are marked."""
    reach: Floats
    """(release, stock, area): 1 where animals are marked."""
    released: Floats
    """(release, hits)."""
    effect: Floats
    """(hits): the share that is marked and survives it."""
    reporting: Floats
    """(fleet, sex, area): the share reported, of the marks that are landed."""
    examined: Floats
    """(count): the live animals that are checked for marks."""
    count_of: Ints
    """(area), with no replicate or year: the count that covers it."""
    in_winter: Flags
    """(area), likewise: whether it is examined as the season starts."""
    examined_in: int
    """The season."""
    first_age: int
    """The position of the youngest that is examined."""
    loss: Floats
    """In a season."""
    cv: Floats
    """Of a release's chance of capture in an area."""
    noise: float


class Marked(NamedTuple):
    """Each array starts with the replicate and the release."""

    alive: Floats
    """(stock, sex, place, age). The last age stands for all older, and a lone one for all."""
    fate_streams: Keys
    sighting_streams: Keys
    """Where the draws of each have got to."""
    recaptured: Floats
    """(year, area): those that are reported in the catch."""
    resighted: Floats
    """(year, count)."""


class Record(NamedTuple):
    """What there was to see. Each array has every replicate and year."""

    numbers: Floats
    """(season, stock, sex, place, age), as each season starts."""
    spared: Floats
    """The same axes: the share that escapes the fishery."""
    presence: Floats
    """(stock, area): the share of a place's animals that are in the area."""
    parents: Floats
    born: Floats
    abundance: Floats
    """These three are (stock)."""
    effort: Floats
    """(season, fleet, sex, area): as it was scaled."""
    area_catch: Floats
    """(season, measure, fleet, sex, area, age)."""
    stock_catch: Floats
    """(season, fleet, stock, sex, age)."""
    taken: Floats
    """With no more axes: all that was taken toward the targets."""
