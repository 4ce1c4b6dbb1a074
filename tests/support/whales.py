"""A small synthetic whale stock with lengths and keys, and an estimator for it."""

import numpy as np

from estimators.whale_scaa.estimator import WhaleScaa
from operating_models.simulated import Scaa as Truth
from operating_models.streams import Streams
from stocks.data import Catch, Data, Lengths
from stocks.files.toml import merge
from stocks.surveys import Surveys
from tests.support.common import described

BIOLOGY = {"plus_age": 10, "maturity": {"age_50": 3, "age_95": 5}, "ageing": {"cv": 0.1}}

GROWTH = {"asymptotic_length": 30, "rate": 0.3, "age_at_zero_length": -1, "sd": 2}

TRUTH = BIOLOGY | {
    "catch_cv": 0.05,
    "area_shares": {"north": 0.7, "south": 0.3},
    "stocks": {
        "all": {
            "mortality": 0.2,
            "capacity": 20_000,
            "resilience": 1.2,
            "growth": {"female": GROWTH, "male": GROWTH | {"asymptotic_length": 27}},
        }
    },
    "fleets": {
        "net": {"form": "dome", "peak": {"female": 24, "male": 24}, "left": 40, "right": 90}
    },
}

ESTIMATOR = WhaleScaa.model_validate(
    BIOLOGY
    | {"recruitment_sd": 0, "fleets": {"net": {"form": "dome", "by_area": False, "by_sex": False}}}
)


def design():
    years, shape = np.arange(2000, 2012), (1, 2, 2, 12)
    fleet, area, sex, year = np.indices((1, 1, 2, 12)).reshape(4, -1)
    surveyed, when = np.indices((2, 6)).reshape(2, -1)
    return Data(
        years,
        np.arange(1, 11),
        ("net",),
        ("north", "south"),
        ("female", "male"),
        catch=Catch(np.full((1, *shape), 250.0), np.ones(shape, bool)),
        surveys=Surveys(
            names=("sightings",),
            absolute=np.array([True]),
            survey=0 * when,
            area=surveyed,
            year=years[2 * when + 1],
            cv=np.full(12, 0.1),
            estimate=np.ones((1, 12)),
            prior_error=np.zeros((1, 1)),
        ),
        lengths=Lengths(
            np.arange(10.0, 34, 3),
            fleet,
            area,
            sex,
            years[year],
            measured=np.full((1, 24, 8), 30.0),
            key=np.full((1, 24, 8, 10), 2.0),
        ),
    )


def simulate(count=1, fitted=None, **changes):
    model = Truth.model_validate(changes if fitted else merge(TRUTH, changes))
    start = (described(fitted, design()) if fitted else model.specified(design())).repeat(count)
    return model.simulate(start, design(), Streams(4, np.arange(count)))
