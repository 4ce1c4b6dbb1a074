"""Every series that a population may hold, declared once."""

from typing import Literal, NamedTuple


class Definition(NamedTuple):
    dims: tuple[str, ...]
    splits: tuple[str, ...]
    """Those of `dims` that only some models have."""
    pooling: Literal["sum", "mean"]
    description: str


def _declare(axes: str, pooling: Literal["sum", "mean"], description: str) -> Definition:
    splits = tuple(dim.rstrip("?") for dim in axes.split() if dim.endswith("?"))
    return Definition(tuple(axes.replace("?", "").split()), splits, pooling, description)


def _count(axes: str, description: str) -> Definition:
    """Its cells add up. An axis marked ? is a split."""
    return _declare(axes, "sum", description)


def _rate(axes: str, description: str) -> Definition:
    """Its cells are averaged."""
    return _declare(axes, "mean", description)


SERIES = {
    "numbers": _count("stock? sex? area? season? year age", "Animals at the start of the step"),
    "recruits": _count("stock? year", "Animals in the first age class after calves"),
    "abundance": _count("stock? year", "All animals but calves, allowing for `untracked`"),
    "untracked": _rate("year", "Share of abundance in cohorts too old to follow"),
    "catch": _count("stock? fleet sex? area? season? year age", "Animals killed by fishing"),
    "discards": _count("fleet sex? area? season? year age", "Those of them that were thrown back"),
    "landings": _count("fleet area sex season? year", "Animals landed, of all ages"),
    "catch_cv": _rate("fleet?", "SD of the logarithm of a reported catch"),
    "total_cv": _rate("fleet", "SD of the logarithm of a total that has no ages"),
    "shortfall": _rate("year", "Share of the catch asked of a truth that it could not give"),
    "catch_limit": _count("year", "Animals that the catch limit algorithm allows"),
    "last_estimate_year": _rate("", "Of the latest estimate that the algorithm used"),
    "exploitation": _rate("stock? sex? year age", "Share of the animals caught in a step"),
    "mortality": _rate("stock? sex? year age", "Natural mortality, per year"),
    "next_mortality": _rate("age", "Natural mortality in the year after the last"),
    "survival_error": _rate("year age", "Log of next year's numbers over those that F and M leave"),
    "survival_sd": _rate("age", "SD of that error, by the age reached; the first is as the second"),
    "fishing_mortality": _rate("year age", "F of all fleets, per year"),
    "fleet_mortality": _rate("fleet year age", "F of each fleet, per year"),
    "f_step_sd": _rate("fleet age", "SD of the yearly steps of log F"),
    "f_step_correlation": _rate("fleet", "Correlation of the steps of neighbouring walks"),
    "last_catch_year": _rate("", "Of a fit that may have states for a year after it"),
    # Biomass
    "ssb": _count("stock? sex? area? year", "Spawning biomass, in units of numbers times weight"),
    "biomass": _count("stock? sex? area? year", "Biomass at the start of the year"),
    "stock_weight": _rate("year age", "Weight of an animal in the stock"),
    "catch_weight": _rate("year age", "Weight of an animal in the catch"),
    "landings_weight": _rate("year age", "Weight of an animal that is landed"),
    "discard_weight": _rate("year age", "Weight of an animal that is discarded"),
    "landed_share": _rate("year age", "Share of the catch that is landed"),
    "catch_in_weight": _count("fleet area? year", "Weight of the animals killed by fishing"),
    "landings_in_weight": _count("fleet area? year", "Weight of those landed"),
    "f_before_spawning": _rate("year age", "Share of F that comes before spawning"),
    "m_before_spawning": _rate("year age", "Share of M that comes before spawning"),
    "process_mean": _rate("process age", "Mean of a log weight, of log M or of logit maturity"),
    "process_sd": _rate("process", "SD that such a process would have with no links"),
    "process_link": _rate("process link", "Precision of a step, over that of a departure"),
    "measurement_sd": _rate(
        "process age", "Of a logarithm; or of maturity m, over sqrt(m (1 - m))"
    ),
    # Surplus production
    "msy": _count("", "Of a production curve, without process error"),
    "bmsy": _count("", "The biomass that gives it"),
    "fmsy": _rate("", "The F that takes it"),
    "stochastic_msy": _count("", "The same, allowing for process error"),
    "stochastic_bmsy": _count("", "The biomass that gives it"),
    "stochastic_fmsy": _rate("", "The F that takes it"),
    "unfished_biomass": _count("", "K, at which a production curve gives nothing"),
    "shape": _rate("", "n, of a production curve"),
    "production_factor": _rate("year", "Multiplies that curve, in a truth"),
    "production_sd": _rate("", "SD of a year's process error in log biomass"),
    "b_over_bmsy": _rate("year", "Biomass at the start of the year, over its level at MSY"),
    "f_over_fmsy": _rate("year", "The year's F, over its level at MSY"),
    "starting_f": _rate("year", "F as the year starts, where it changes through the year"),
    "starting_f_over_fmsy": _rate("year", "That F over its level at MSY"),
    "step_f": _rate("year step", "F in each step of the year"),
    "production_error": _rate("year step", "Process error in log biomass, over each step"),
    "catch_sd_factor": _rate("year", "Multiplies the SD of a log catch"),
    "index_sd": _rate("survey", "SD of the logarithm of an index of biomass, at its mean CV"),
    "forecast_time": _rate("", "When the last observation was made, in years"),
    "forecast_start": _rate("term", "Logarithms of the states then, and of the parameters"),
    "forecast_covariance": _rate("term other_term", "Their covariance"),
    # Births
    "recruit_level": _rate("", "Median recruits, or the most that the curve gives"),
    "recruit_ssb": _rate("", "SSB that gives half of that (Beverton-Holt), or else all"),
    "recruit_power": _rate("", "Power of SSB in a Shepherd or survival-based curve"),
    "recruits_assumed": _rate("year", "1 where no data inform the recruits of a truth's fit"),
    "maturity": _rate("year age", "Share of females that breed"),
    "mature_females": _count("stock? year", "Females that breed"),
    "calves_per_female": _rate("stock? year", "Calves for each female that breeds"),
    "capacity": _count("stock? year", "Carrying capacity: ADAPT's of mature females, else of 1+"),
    "capacity_walk_sd": _rate("", "SD of a step of log carrying capacity"),
    "abundance_per_female": _rate("", "All animals at capacity over K, if they set density"),
    "covariate_mean": _rate("covariate", "The value at which a covariate has no effect"),
    "capacity_effect": _rate("stock covariate", "Slope of log carrying capacity on a covariate"),
    "recruitment_effect": _rate("stock covariate", "Slope of log births on a covariate"),
    "birth_rate": _rate("stock?", "Recruits or births per mature female at carrying capacity"),
    "resilience": _rate("stock?", "A, the strength of density dependence"),
    "compensation": _rate("stock?", "Pella-Tomlinson z"),
    "birth_deviation": _rate("stock year", "Log of births over their expectation"),
    "recruitment_sd": _rate("year", "SD of log recruits about their expectation"),
    "recruitment_autocorrelation": _rate("", "Of drawn deviations, from one year to the next"),
    "sampled_recruitment_sd": _rate("", "That SD for a well sampled cohort in the whale VPA, w"),
    "msyr": _rate("stock?", "Maximum sustainable yield rate, with all but calves selected"),
    "fleet_msyr": _rate("fleet", "The same, of the oldest age, with a fleet's selectivity"),
    "msyl": _rate("", "Abundance at that yield, over carrying capacity"),
    # Growth
    "asymptotic_length": _rate("stock sex", "Von Bertalanffy L infinity"),
    "growth_rate": _rate("stock sex year", "Von Bertalanffy k"),
    "growth_walk_sd": _rate("year", "SD of the step of log k into each year"),
    "age_at_zero_length": _rate("stock sex", "Von Bertalanffy t0"),
    "length_sd": _rate("stock sex", "SD of length at age"),
    "length_sd_at_age": _rate("age", "The same where it differs, of which that is the last"),
    # Selection
    "selectivity": _rate("fleet age", "ADAPT's selectivity, at the ages that are fitted"),
    "apparent_selectivity": _rate(
        "fleet year age", "Exploitation over that of fully selected ages"
    ),
    "availability": _rate("age", "Share that any fleet can catch"),
    "vulnerability_peak": _rate("fleet area sex year", "Midpoint of the ogive, or top of the dome"),
    "vulnerability_left": _rate("fleet area sex", "Width of the ogive, or of the dome's left side"),
    "vulnerability_right": _rate("fleet area sex", "Width of the dome's right side"),
    "length_midpoint": _rate("length", "The length that stands for each class"),
    "selectivity_at_length": _rate(
        "fleet area sex year length", "Of a fleet that selects by length"
    ),
    "drift_sd": _rate("fleet", "SD of the peak's change from one sampled year to the next"),
    "shrinkage_sd": _rate("", "SD of the last year's log F about its mean in the years before"),
    "last_year_sd": _rate("", "SD of second differences in the last year's exploitation"),
    "oldest_age_sd": _rate("", "SD of second differences in the oldest age's exploitation"),
    # Sampling
    "sample_weight": _rate("fleet", "Effective over actual number aged, lambda"),
    "length_weight": _rate("", "Effective over actual number measured"),
    "key_weight": _rate("", "Effective over actual number both measured and aged"),
    "dispersion": _rate("fleet", "Dirichlet-multinomial dispersion, phi"),
    "catch_sd": _rate("fleet", "SD of log catch-at-age, beyond any sampling of ages"),
    "discard_sd": _rate("fleet", "The same for discards, where that is then of landings"),
    "catch_sd_at_age": _rate("fleet age", "The same for each age, in any catch"),
    "catch_error": _rate("fleet year age", "The same for each catch, as a VPA counts it"),
    "catch_correlation": _rate("fleet age", "Correlation of that error with the next age's"),
    "ageing_cv": _rate("", "CV of an age reading"),
    "ageing_mean": _rate("age", "Mean age as read"),
    "ageing_sd": _rate("age", "SD of age as read"),
    "ageing_bias_factor": _rate("year", "Multiplies the gap between an age and its mean reading"),
    "ageing_sd_factor": _rate("year", "Multiplies the SD of age as read"),
    "catchability": _rate("survey area?", "Expected estimate over abundance, q"),
    "survey_selectivity": _rate("survey age", "Multiplies each age's numbers in a survey"),
    "linked_selectivity": _rate("survey year age", "Multiplies that, in a survey tied to a fleet"),
    "survey_start": _rate("survey", "Share of the year before a survey starts"),
    "survey_end": _rate("survey", "Share of the year before it ends"),
    "survey_power": _rate("survey", "Power of abundance in the expected estimate"),
    "survey_power_at_age": _rate("survey age", "The same for each age, of which that is the mean"),
    "additional_cv": _rate("survey?", "Survey error beyond the stated CV"),
    "survey_sd": _rate("survey age", "The same, for an estimate that starts at each age"),
    "survey_cv_factor": _rate("survey age", "Multiplies the stated CV of such an estimate"),
    "survey_correlation": _rate("survey age", "Correlation of its error with the next age's"),
    "catch_sd_scale": _rate("fleet age", "SD at a weight of 1, or the scale of a variance power"),
    "survey_sd_scale": _rate("survey age", "The same, for a survey"),
    "catch_variance_power": _rate("fleet age", "Power of the prediction in a catch's variance"),
    "survey_variance_power": _rate("survey age", "The same, for a survey"),
    "catch_extra_sd": _rate("fleet year age", "Factor on the SD of the catches that have one"),
    "survey_extra_sd": _rate("survey year age", "The same, for a survey"),
    "occasion_share": _rate("survey occasion", "Share of what a survey counts, on each occasion"),
    "component_share": _rate("survey year", "Share of SSB in the component that a survey sees"),
    "component_sd": _rate("survey", "SD of the yearly steps of its log ratio to the first"),
    "component_correlation": _rate("", "Correlation of the steps of any two components"),
    "tag_survival": _rate("tag_type", "Share of the tags released that stay to be found"),
    "tag_overdispersion": _rate("tag_type", "Variance of recaptures over their mean, less 1"),
    "mark_effect": _rate("hits", "Share of the animals hit so often that are effectively marked"),
    "tag_mortality": _rate("", "Share of the animals that die of being marked"),
    "tag_loss": _rate("", "Yearly rate at which marks are lost"),
    "tag_reporting": _rate("fleet", "Share reported, of the marks that could have been"),
    "recapture_cv": _rate("", "CV of a release's chance of recapture, in a year and area"),
    # Distribution
    "area_share": _count("year area", "Share of its stock in each area"),
    "mean_area_share": _count("area", "Expected share of its stock in each area"),
    "area_concentration": _count("area", "Dirichlet parameters of the shares, u"),
    "area_share_sd": _rate("", "SD of deviations in log shares"),
    "area_abundance": _count("year area", "All animals but calves on a feeding ground in summer"),
    "mixing": _rate("stock year area", "Share of a breeding stock on each feeding ground"),
    "mixing_at_capacity": _rate("stock year area", "The same, before density dependence"),
    "mixing_response": _rate("area", "Slope of an area's log weight on a stock's depletion"),
    "catch_concentration": _rate("area", "Omega: the most that can be caught, over those present"),
    "dispersal": _rate(
        "stock destination", "Share that ends the year in a destination, or in any other"
    ),
}


SIGNED = frozenset(
    {
        *("survival_error", "birth_deviation", "capacity_effect", "recruitment_effect"),
        *("f_step_correlation", "catch_correlation", "survey_correlation", "mixing_response"),
        *("age_at_zero_length", "vulnerability_peak", "covariate_mean", "resilience"),
        *("recruitment_autocorrelation", "process_mean", "component_correlation"),
        *("production_error", "forecast_start", "forecast_covariance"),
    }
)
"""Those that can be negative."""

STANDING = frozenset({"numbers"})
"""The counts that do not add up over seasons. A year's is that of its first season."""


def title(name: str) -> str:
    usual = {"ssb": "SSB", "b_over_bmsy": "B/Bmsy", "f_over_fmsy": "F/Fmsy"}
    return usual.get(name, name.replace("_", " ").capitalize())
