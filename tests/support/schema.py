"""Every key of a model's options, each with a pair of tables that differ in that key alone.

Numbers, choices, parameters and schedules get a value from their type. `VALUES` has those of the
other keys, so a new one of those fails until it is listed. All suit the stocks of `test_keys`.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args, get_origin

from operating_models.options.curves import ShareByYear
from stocks.options import Factor, Parameter, Schedule
from tests.support.keys import is_table, within

SCHEDULE = {"years": [2013, 2020], "values": [0.8, 1.3]}
AHEAD = {"future": {"seasons": [2025, 2026], "catch": 100}}
VARYING = {"recruitment_sd": 0.2}
BY_YIELD = {"resilience": None, "compensation": None, "msyr": 0.02, "msyl": 0.6}
SIMULATED = ("cohorts", "scaa", "sei", "baleen", "production")
BY_AGE = [0.3, 0.5, 0.7, 0.8, 0.9, 1.1, 1, 1]

SAMPLES = {
    "ages": {"aged": 70},
    "lengths": {"measured": 40},
    "surveys": {"survey": "new", "cv": 0.2},
    "marks": {"released": 40},
    "resightings": {"examined": 500},
}
TWO_AREAS = {"areas": ["north", "middle"]}
MOVE = {"origin": "north", "destination": "middle", "share": 0.1}
TAGGED = {"sampling": {"marks": [{"released": 400}]}}
_GROWTH = {"asymptotic_length": 30, "rate": 0.3, "age_at_zero_length": -1, "sd": 2}
GROWN = {"sexes": 2, "stocks": {"N": {"growth": {"all": _GROWTH}}}}
WEIGHED = {
    "sexes": 2,
    "stocks": {"N": {"growth": {"all": _GROWTH | {"weight": {"coefficient": 1}}}}},
}
LOGISTIC = {"age_50": 3, "age_95": 5}
BY_LENGTH = {"age_50": None, "age_95": None, "length_50": 15, "length_95": 25}

CONDITIONING = ("condition_on", "parameters", "accept")
"""They choose the population that a model starts from, and `test_operating_models` tries them."""
FILES = ("source", "numbers", "fishing_mortality", "sam_config")
"""They name files, and `test_fitted` and `test_sam_config` try them."""
NAMES = {
    "fleets": "fleet_0",
    "surveys": "summer",
    "stocks": "N",
    "growth": "female",
    "priors": "log_catchability",
    "covariates": "ice",
    "processes": "stock_weight",
}
"""For each table of tables, the one to try."""

# In both of these, the longest entry with which a key's path ends is the one that applies.
VALUES = {
    "data.stocks": ["N"],
    "since": 2012,
    "until": 2021,
    "omit_surveys.survey": "autumn",
    "omit_surveys.years": [2010, 2013],
    "scale_surveys": {"summer": 2},
    "trend_surveys": {"summer": 0.1},
    "group.size": 1,
    "group.ending": 2023,
    "timing": [0.1, 0.3],
    "groups": [[2, 3]],
    "selectivity.values": BY_AGE,
    "blocks.values": [*BY_AGE[:-2], 1.2, 1],
    "blocks.year": 2014,
    "fleet": "fleet_1",
    "future.fleet": "fleet_0",
    "future.survey": "autumn",
    "fleets.like": "fleet_1",
    "slope_as": "fleet_1",
    "slope_from": 5,
    "slope": 0.05,
    "mortality.value": 0.13,
    "mortality.bounds": [0.05, 0.3],
    "mortality.ages": [1, 3, 5, 6],
    "minimum_at": 3,
    "terminal.selectivity": BY_AGE,
    "terminal.like": [3, 4],
    "terminal.ages": [2, 4],
    "terminal.recruits": 5000,
    "shrinkage_years": 5,
    "oldest_f.ages": [3, 4],
    "ratio_years": [2020, 2024],
    "oldest_age": 6,
    "final_age": 7,
    "first_age": 3,
    "fleets.years": [2013, 2020],
    "capacity.years": [2010, 2015, 2024],
    "capacity_years": [2010, 2015, 2024],
    "capacity_ratio": [0.5, 2],
    "reference": "south",
    "concentration": 7,
    "first_year": 2005,
    "sightings": 3,
    "walk_from": 2020,
    "plus_age": 7,
    "age_50": 3.5,
    "age_95": 7,
    "maturity.first": 5,
    "share": ["mortality"],
    "fleets.lengths": {"female": [16, 25]},
    "ages": [2, 6],
    "values": [0.9, 3],
    "mixing": "other",
    "age_at_maturity": 3,
    "years": [2015, 2022],
    "distribution.area": "middle",
    "between": ["S", "N"],
    "catch_concentration": {"north": 0.001},
    "hits": [0.5, 0.6, 0.7],
    "winter": {"middle": "S"},
    "survey_drift": {"summer": 0.1},
    "seasons": [2025, 2027],
    "future.catch": 150,
    "survey_every": {"summer": 2},
    "recruits_like": [2010, 2014],
    "stocks.mortality.ages": [2, 4],
    "stocks.mortality.values": [0.1, 0.3],
    "stocks.capacity": 30_000,
    "asymptotic_length": 29,
    "peak": {"female": 4},
    "area_shares": {"north": 5, "middle": 1, "south": 1},
    "redraw": ["births"],
    "shift": {"middle": SCHEDULE},
    "max_evaluations": 9,
    "weights.ages": 0.5,
    "rise.width": 0.8,
    "fall.width": 0.8,
    "rise.midpoint": 2.5,
    "fall.midpoint": 6,
    "fitted.plus_group": False,
    "msyr": 0.03,
    "msyl": 0.55,
    "data.surveys": ["summer"],
    "stocks.mixing": {"north": 1, "middle": 4, "south": 2},
    "cohorts.fleets.peak": {"all": 4},
    "sei.fleets.peak": {"female": 4, "male": 5},
    "stocks.recruits": 3000,
    "every": 2,
    "area": "north",
    **{f"sampling.{table}.years": [2013, 2020] for table in SAMPLES},
    "sampling.surveys.survey": "other",
    "sampling.ages.aged": 30,
    "sampling.ages.share": 0.3,
    "measured": 90,
    "lengths.aged": 9,
    "released": 70,
    "sampling.plus_age": 7,
    "length_classes": [0, 15, 25],
    "omit": ["marks"],
    "f_groups": [[2, 3]],
    "recruitment_lag": 3,
    "state_space.plus_group": False,
    "trend.years": [2013, 2018],
    "trend.values": [0.7, 1.2],
    "recruit_curve.level": 3000,
    "recruit_curve.steepness": 0.5,
    "recruit_curve.years": [2012, 2019],
    "future.blim": 1e6,
    "biology_years": 2,
    "weight_factor": 0.8,
    "recruitment_factor": 0.5,
    "selectivity_years": 2,
    "survey_effort_factor": 4,
    "recruit_curve.ssb": 2000,
    "availability.ages": [2, 6],
    "availability.values": [0.3, 0.9],
    "sexes": 2,
    **{f"{model}.seasons": 4 for model in SIMULATED},
    **{f"{model}.areas": TWO_AREAS["areas"] for model in SIMULATED},
    "spawning_season": 3,
    "recruit_shares": {"north": 3, "middle": 1},
    "origin": "south",
    "destination": "south",
    "movement.share.ages": [3, 7],
    "movement.share.values": [0.4, 0.5],
    "movement.seasons": [1],
    "fleets.seasons": [3, 1],
    "fleets.areas": {"north": 0.5},
    "surveys.areas": ["north"],
    "surveys.stock": "N",
    "lengths.seasons": [2],
    "examined": 900,
    "length_50": 18,
    "length_95": 29,
    "weight.power": 2.9,
    "reporting": 0.37,
    "discard_mortality": 0.5,
    "variance_power.value": 1.7,
    "catch_variance_power.value": 1.7,
    **{f"{key}.years": [2013, 2015] for key in ("extra_sd", "catch_extra_sd")},
    "mean_groups": [[2, 3]],
    "components": ["summer", "autumn"],
    "held": {"recruitment_sd": 0.37},
    "unmixed": 3,
    "production.redraw": ["production"],
    "production.msy": 3000,
    "unfished_biomass": 50_000,
    "marks.ages": [2, 4],
    "floor": 10**6,
    "fish_scaa.discards": True,
}
NEEDS = {
    "omit_surveys": {"survey": "summer"},
    "omit_surveys.survey": {"years": [2010, 2013]},
    "omit_surveys.years": {"years": [2010, 2016]},
    "group": {"size": 2},
    "priors": {"mean": 1, "sd": 1},
    "prior": {"median": 0.5, "cv": 0.3},
    "blocks": {"year": 2020},
    "mortality.bounds": {"form": "linear"},
    "mortality.ages": {"form": "piecewise", "ages": [1, 2, 4, 6]},
    "minimum_at": {"form": "quadratic", "minimum_at": 5},
    "slope": {"slope_from": 4},
    "slope_as": {"slope_from": 4},
    "ordered": {"groups": [1, 2]},
    "oldest_f.ages": {"rule": "mean", "ages": [4, 5]},
    "oldest_f.factor": {"rule": "mean", "ages": [4, 5]},
    "ratio_years": {"rule": "ratio", "ratio_years": [2013, 2024]},
    "terminal.like": {"ages": [2, 6]},
    "terminal.selectivity": {"ages": [2, 5]},
    "recruitment": {"first_year": 2008, "age_at_maturity": 4},
    "capacity.curvature": {"years": [2010, 2020]},
    "capacity_ratio": {"capacity_years": [2010, 2020]},
    "walk_from": {"walk_sd": 0.1},
    "maturity": {"age_50": 3, "age_95": 5},
    "mortality.trend": SCHEDULE,
    "surveys.availability": {"ages": [1, 4], "values": [0.5, 1]},
    "pool_keys": {"lengths": {"female": [16, 25]}},
    "ageing_sd_factor": {"ageing": {"cv": 0.1}},
    "ageing.sd": {"ages": [1, 8], "values": [0.7, 2]},
    "ageing.mean": {"ages": [1, 8], "values": [0.7, 6]},
    "capacity_change": {"years": [2018, 2024]},
    "mortality_change": {"years": [2018, 2024]},
    "change": {"years": [2018, 2024]},
    "distribution": {"area": "north", "density": 0.5},
    "dispersal": {"between": ["N", "S"], "rate": 0.1},
    "future": {"seasons": [2025], "catch": 100},
    "future.survey_every": AHEAD["future"],
    "future.survey": {"survey_cv": 0.2, "survey": "summer"},
    "stocks.mortality": {"ages": [1, 5], "values": [0.2, 0.1]},
    "stocks.mortality.ages": {},
    "msyr": BY_YIELD,
    "msyl": BY_YIELD,
    "surveys.by_area": {"catchability": "estimate"},
    "exact_ends": {"fishing": "pope"},
    "old_cohorts": {"oldest_age": 5},
    "group.ending": {"size": 3},
    "history": AHEAD,
    **{key: {} for key in ("cla.slope", "baleen.msyr", "baleen.msyl")},
    "recruit_curve": {"form": "ricker", "level": 2000, "ssb": 5000},
    "cohorts.recruitment_sd": AHEAD,
    "recruitment_autocorrelation": AHEAD,
    "recruitment_keeps": AHEAD,
    "operating_models.production.production_sd": {"redraw": ["production"]},
    "weight_factor": AHEAD,
    "recruitment_factor": AHEAD,
    "operating_models.scaa.recruitment_factor": {"redraw": ["births"]},
    "operating_models.scaa.recruitment_sd": {"redraw": ["births"]},
    "operating_models.scaa.area_share_sd": {"redraw": ["area_shares"]},
    "ageing_bias_factor": {"ageing": {"mean": {"ages": [1, 8], "values": [0.7, 6]}}},
    "fleets.right": {"form": "dome"},
    **{f"sampling.{table}": entry for table, entry in SAMPLES.items()},
    "sampling.ages.aged": {},
    "sampling.ages.share": {"aged": None, "share": 0.1},
    "sampling.surveys.survey": {},
    "sampling.surveys.ages": {},
    "operating_models.sei.recruitment_sd": {"redraw": ["births"]},
    "sei.redraw": VARYING,
    **{f"sei.recruitment_{key}": VARYING | AHEAD for key in ("autocorrelation", "keeps")},
    **{f"{model}.fleets.right": {"form": "dome", "right": 5} for model in ("cohorts", "sei")},
    "operating_models.sei.area_share_sd": {"redraw": ["area_shares"]},
    "state_space.mortality": {"value": 0.2},
    "state_space.mortality.ages": {"form": "piecewise", "ages": [1, 2, 4, 6], "value": [1, 0.2, 1]},
    "recruitment_lag": {"recruitment": "ricker"},
    "cohorts.fleets": {"form": "logistic", "peak": {"all": 3}, "left": 2},
    "sei.fleets": {"form": "logistic", "peak": {"female": 3, "male": 3}, "left": 2},
    "sampling.surveys.add": {"survey": "summer"},
    "female_share": {"sexes": 2},
    "spawners": {"sexes": 2},
    "spawning_season": {"seasons": 4},
    "mortality_autocorrelation": {"mortality_sd": 0.2},
    "movement": MOVE,
    "movement.share": {"ages": [2, 6], "values": [0.1, 0.2]},
    "retention": LOGISTIC,
    **{f"{key}.length_{part}": BY_LENGTH for key in ("maturity", "retention") for part in (50, 95)},
    "discard_mortality": {"retention": 0.5},
    "growth.weight": {"coefficient": 0.01},
    "sampling.resightings.examined": {},
    "components": {"surveys": {name: {"unit": "ssb"} for name in ("summer", "autumn")}},
}
"""What must stand in a table, or beside a key, before the key can be given."""
BESIDE = {"recruit_curve": AHEAD, "rise": {"form": "logistic"}, "fall": {"form": "double_logistic"}}
"""What must stand beside a table."""
IN_A_TRUTH = {
    **{key: {"seasons": 2} for key in ("fleets.seasons", "lengths.seasons")},
    **dict.fromkeys(("surveys.areas", "recruit_shares"), TWO_AREAS),
    "fleets.areas": TWO_AREAS | {"movement": [MOVE], "sexes": 2},
    **dict.fromkeys(("length_50", "length_95", "fleets.over"), GROWN),
    **dict.fromkeys(("weight.coefficient", "weight.power"), WEIGHED),
    **{key: {"areas": ["north", "middle", "south"]} for key in ("origin", "destination")},
    **dict.fromkeys(("movement.share.ages", "movement.share.values"), TWO_AREAS),
    "movement.seasons": TWO_AREAS | {"seasons": 2},
    **{f"resightings.{key}": TAGGED for key in ("examined", "area", "years", "every")},
    **dict.fromkeys(("tag_loss", "tag_mortality", "reporting", "recapture_cv"), TAGGED),
    "marks_factor": TAGGED,
    "cohorts.discard_sd": {"fleets": {"fleet_0": {"retention": 0.5}}},
    "survival_sd": AHEAD,
}
"""What an operating model is tried with too, so that the key has something to act on."""
_WHOLE = (Parameter, Schedule, Factor, ShareByYear)
_PLAIN_RECRUITMENT = ("scaa.recruitment", "state_space.recruitment", "covariates.recruitment")


class Change(NamedTuple):
    key: str
    """Without the names of fleets and the like."""
    path: tuple[str, ...]
    before: dict
    after: dict


def _entry(table, key, default=None):
    ends = [end for end in table if f".{key}".endswith(f".{end}")]
    return table[max(ends, key=len)] if ends else default


def in_a_truth(key):
    return _entry(IN_A_TRUTH, key)


def _values(key, field):
    kinds = list(within(field.annotation))
    if (listed := _entry(VALUES, key)) is not None:
        return [listed]
    if choices := [one for kind in kinds if get_origin(kind) is Literal for one in get_args(kind)]:
        return choices + [0.4] * (float in kinds)
    if bool in kinds:
        return [not field.default]
    if Schedule in kinds or Factor in kinds:
        return [SCHEDULE]
    assert float in kinds or Parameter in kinds, f"give {key} a value to try"
    return [0.37]


def changes(table, above):
    table.model_rebuild()
    for name, field in table.model_fields.items():
        if name in (*CONDITIONING, *FILES) or get_args(field.annotation) == (field.default,):
            continue
        key, kinds = ".".join((*above, name)), list(within(field.annotation))
        inner = [kind for kind in kinds if is_table(kind) and kind not in _WHOLE]
        if not inner:
            beside = _entry(NEEDS, key, {}) if not key.endswith(_PLAIN_RECRUITMENT) else {}
            for value in _values(key, field):
                yield Change(key, (name,), beside, beside | {name: value})
            continue
        origins = [get_origin(kind) for kind in kinds]
        named = (NAMES[name],) if get_origin(field.annotation) in (dict, Mapping) else ()
        beside = _entry(BESIDE, key, {})
        for change in changes(inner[0], (*above, name)):
            pair = [_entry(NEEDS, key, {}) | one for one in (change.before, change.after)]
            pair = [
                {named[0]: one} if named else [one] if tuple in origins else one for one in pair
            ]
            yield Change(
                change.key, (name, *named, *change.path), *(beside | {name: one} for one in pair)
            )
