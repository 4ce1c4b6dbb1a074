"""What a step is given, and what it leaves.

Every array is of one step, and has the replicate axis first. The comments give the other axes.
"""

from enum import IntEnum
from typing import NamedTuple

from operating_models.streams import Keys
from stocks.data import Flags, Floats, Ints


class BirthForm(IntEnum):
    """How the first age class follows from P, the parents, and N, all animals but that class."""

    LEVEL = 0
    """level."""
    BEVERTON_HOLT = 1
    """level p / (1 + p), where p = P / capacity."""
    RICKER = 2
    """level p exp(1 - p)."""
    PELLA_TOMLINSON_BY_PARENTS = 3
    """level P (1 + A (1 - (P / capacity)^z))."""
    PELLA_TOMLINSON = 4
    """level P (1 + A (1 - (N / capacity)^z))."""
    EXPONENTIAL = 5
    """level P exp(A (1 - N / capacity))."""
    PELLA_TOMLINSON_BY_CROWD = 6
    """level P (1 + A (1 - (the last step's animals / capacity)^z))."""
    SEGMENTED = 7
    """level min(p, 1)."""


class Homing(IntEnum):
    """Whose parents and whose density set a stock's births."""

    OWN_DENSITY = 0
    TOTAL_DENSITY = 1
    SHARED_BIRTHS = 2


class Equation(IntEnum):
    """When the catch is taken."""

    PULSE = 0
    """At the start of the step."""
    POPE = 1
    """In the middle."""
    BARANOV = 2
    """Throughout."""


class Births(NamedTuple):
    form: int
    first_year: int
    """Before this position, the first age class is `given`."""
    given: Floats
    """(stock)."""
    level: Floats
    """(stock): recruits, or births for each parent."""
    capacity: Floats
    """(stock)."""
    resilience: Floats
    """(stock): A."""
    compensation: Floats
    """z."""
    deviation: Floats
    """(stock): the log of births over their expectation."""
    homing: int
    first_capacity: Floats
    """(stock): shared births are split in proportion to it."""
    fecundity: Floats
    """(age): what one animal adds to the parents, which are mature females or spawning biomass."""
    f_before: Floats
    m_before: Floats
    """(age): the shares of F and of M that come before spawning."""


class Survival(NamedTuple):
    years: float
    """In a step."""
    mortality: Floats
    """(stock, sex, age), per year."""
    plus_group: bool
    error: Floats
    """(age): a factor on next step's numbers."""
    dispersal: Floats
    """(stock, destination): the share that ends the step in each stock."""


class Mixing(NamedTuple):
    at_capacity: Floats
    """(stock, area): the share of a stock in each area."""
    response: Floats
    """(area): the slope of its log weight on a stock's depletion."""


class Fishing(NamedTuple):
    equation: int
    by_rates: bool
    """Whether selectivity is F itself, from which the catch follows. If not, it shares one out."""
    at_age: Floats
    """(fleet, area, sex, age): selectivity."""
    at_length: Floats
    """(fleet, area, sex, length): multiplies that, if there is growth."""
    concentration: Floats
    """(area): the animals that can be caught, over those present."""
    most: float
    easing: float
    """The share caught nears `most` along a hyperbola, from `easing` below it."""
    limits_effort: bool
    """Whether that also holds for the animals that an area exposes."""


class Harvest(NamedTuple):
    """What is asked of the stock in one step."""

    catch: Floats
    """(fleet, area, sex): animals to share out by selectivity."""
    at_age: Floats
    """(fleet, area, age): animals to take at just that age. NaN where the age shares in `catch`."""
    quota: Floats
    """By rates, the catch to take by scaling all F. NaN leaves F as it is."""
    weight: Floats
    """(age): what an animal counts toward the quota."""
    most_f: Floats
    """At any age, in taking the quota."""


class Growth(NamedTuple):
    """Von Bertalanffy's, with lengths normal about their mean. The arrays are (stock, sex)."""

    asymptote: Floats
    rate: Floats
    age_at_zero: Floats
    sd: Floats
    first_age: float
    edges: Floats
    """(bound), with no replicate axis: between the length classes."""


class Marking(NamedTuple):
    """Only `stock` and `effect` have a replicate axis."""

    year: Ints
    in_winter: Flags
    area: Ints
    """(release): when and where."""
    stock: Ints
    """(release): the stock that it goes to, or -1 for those in its area."""
    released: Floats
    """(release, hits)."""
    effect: Floats
    """(hits): the share effectively marked."""
    first_age: int
    """The position of the youngest that is marked."""
    reporting: Floats
    """(area, sex): the share of the marks caught that is reported."""
    loss: float
    """Per year."""
    cv: float
    """Of a release's chance of capture in an area."""
    noise: float


class State(NamedTuple):
    """All that one step hands to the next."""

    numbers: Floats
    """(stock, sex, age), before the first age class arrives."""
    parents: Floats
    """(stock, lag): those of this step and of each before it, back to the recruits' own."""
    unfished: Floats
    """(stock, sex, age): what each cohort would be with no catch, if animals recruit to the fishery
    once and for all. Otherwise it has no ages."""
    crowd: Floats
    """(stock): all the animals at the start of the last step."""
    length: Floats
    """(stock, sex, age): the mean. Any older ages have the last."""
    marked: Floats
    """(release, stock, sex, age). The last stands for all older, and a lone one for all."""
    streams: Keys
    """(release): where the draws of each have got to."""


class Season(NamedTuple):
    """What there was to see in one step."""

    numbers: Floats
    """(stock, sex, age), at its start."""
    expected_births: Floats
    """(stock)."""
    mixing: Floats
    """(stock, area)."""
    lengths: Floats
    """(stock, sex, age, length): the share of an age in each class."""
    fleet_mortality: Floats
    """(fleet, age): F, by rates."""
    spared: Floats
    """(stock, sex, age): the share that escapes the fishery."""
    area_catch: Floats
    """(fleet, area, sex, age)."""
    stock_catch: Floats
    """(stock, fleet, sex, age)."""
    recaptures: Floats
    """(release, area): those reported."""
