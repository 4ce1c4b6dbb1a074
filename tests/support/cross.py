"""Options for every built-in estimator."""

from tests.support import truths

FOR_WHALES = {
    "whale_vpa": {"oldest_age": 6, "oldest_f": "free"},
    "whale_scaa": {"maturity": {"age_50": 4.5, "age_95": 5}},
    "sei": {"age_at_maturity": 4, "resilience": "estimate", "compensation": 2.39},
}

COUNTS = {"survey": "count", "cv": 0.1, "every": 3}


def options(model, source):
    """Each estimator knows about what M is."""
    table = {"model": model} | FOR_WHALES.get(model, {})
    if model == "production":
        return table | {"shape": 2}
    if model == "cla" or source == "production_synthetic":
        return table | ({"mortality": 0.1} if model in FOR_WHALES else {})
    if source == "fish":
        return (
            table | {"mortality": 0.22, "data": {"surveys": ["count"]}}
            if model in FOR_WHALES
            else table
        )
    if source == "whales":
        return (
            table | {"mortality": truths.M} | ({"oldest_age": 15} if model == "whale_vpa" else {})
        )
    if source == "minke_1999_iv":
        return {"model": model} if model == "whale_vpa" else table | {"mortality": 0.06}
    own = {
        "sei": {"model": "sei", "mixing": "single"},
        "whale_vpa": table
        | {"data": {"since": 1955}, "oldest_age": 20, "areas": {"concentration": 50}},
        "whale_scaa": table
        | {"fleets": {"all": {"form": "uniform"}}, "catch_cv": 0, "recruitment_sd": 0},
        "state_space": table | {"data": {"since": 1955, "surveys": ["count"]}},
    }
    return own.get(model, table) | {"mortality": 0.05}
