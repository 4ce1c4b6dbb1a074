"""Every floor, cap and stand-in that can decide an answer. Each fit counts how often they do."""

from enum import Enum


class Limit(Enum):
    """A short name, what is counted, and the next step. docs/warnings.md lists them."""

    PLUS_GROUP_F = (
        "plus-group F cap",
        "years in which the plus group cannot supply its catch, so that its F is capped at 3",
        'Try plus_group = "pooled", another oldest_f, or a younger data.plus_age.',
    )
    RECRUIT_F = (
        "recruit F cap",
        "years in which terminal.recruits cannot supply their catch, so that F is capped at 3",
        "Raise terminal.recruits.",
    )
    OPEN_COHORT = (
        "open cohort",
        "cohorts with no catch of their own where a rule would size them, which are sized from "
        "the surveys and from the selectivity of nearby years",
        "That suits a closure. If old ages often lack a catch, pool them with data.plus_age.",
    )
    EMPTY_COHORT = (
        "empty cohort",
        "cohorts that are taken as empty, since the catches exhaust them or never hold them",
        "Pool the oldest ages, or look at the catches of the first years.",
    )
    FAR_SHRINKAGE = (
        "far shrinkage",
        "ages whose last F is over 3 SDs from the mean that it is shrunk toward",
        "If fishing did change that much, raise terminal.shrinkage_sd or set it to 0.",
    )
    UNSETTLED_CATCH = (
        "unsettled catch",
        "catches whose sharing among ages had not settled to 0.1% in the rounds allowed",
        "Give their ages, or remove the observed catches.",
    )
    ZERO_CATCH = (
        "zero catch",
        "zeros in the catch that are fitted as below half the fleet's smallest catch of that age",
        "Write NA for any that is not known, or give the numbers aged.",
    )
    MISSING_CATCH = (
        "missing catch",
        "missing catches, whose log F is held near that of the years beside them (SD 0.3)",
        "Give their totals in catch.csv, if they are known.",
    )
    ZERO_INDEX = (
        "zero index",
        "zeros in the surveys that are fitted as below the smallest value of their index",
        "Write NA for any that is not known.",
    )
    DROPPED_ZERO = (
        "dropped zero",
        "zeros in the catch or the surveys that are left out, since they have no logarithm",
        "If they are many, the fit is too high there. Any that are of old ages can be pooled "
        "with data.plus_age.",
    )
    FIRST_STATE = (
        "first state",
        "first numbers or F that no observation sees alone, and that have a wide prior instead",
        "What depends on that prior is undefined. Start later with data.since, or pool ages.",
    )
    ROUNDED_BREAK = (
        "rounded break",
        "fits whose segmented curve is rounded within about 20% of its breakpoint, since some "
        "year's SSB would else stick at that corner",
        'Recruits there are expected up to 7% lower. "beverton_holt" has no corner.',
    )
    NEXT_RECRUITS = (
        "recruits ahead",
        "estimates after the last catch that take that year's recruits to equal the last",
        "Give those estimates by age.",
    )
    OLD_SHARE = (
        "share of old cohorts",
        "years in which the extrapolated share of old cohorts is held between 0 and 0.9",
        "Treat the abundance of the first years as rough.",
    )
    BIRTH_FLOOR = (
        "birth floor",
        "years so far above capacity that expected births are held at or near 0",
        "Bound resilience, or let capacity change.",
    )
    TUNED_WEIGHT = (
        "tuned weight",
        "tuned weights at the end of their range (lambda 0.0001; concentration 1.01 or 1,000)",
        "Fix them: see overdispersion and areas.concentration.",
    )
    MOST_CAUGHT = (
        "most caught",
        "catches that would take about 95% or more of the animals there, and are not all removed",
        "Check those catches, and the vulnerability or mixing that they are taken by.",
    )
    ABUNDANCE_FLOOR = (
        "abundance floor",
        "stocks that the other data would take below their floor, and that are held at it",
        "Their standard errors are too small, since they take the floor as exact.",
    )
    BACK_FLOW = (
        "dispersal cap",
        "pairs of stocks whose dispersal is cut, since the flow back would empty one",
        "Lower that rate, or its upper bound.",
    )
    IMPOSSIBLE = (
        "impossible observation",
        "observations to which the model gives no chance, so that a floor sets their weight",
        "Check those ages, lengths or recaptures; allow for ageing error, or pool the tails.",
    )

    def __init__(self, label: str, counted: str, step: str) -> None:
        self.label, self.counted, self.step = label, counted, step
