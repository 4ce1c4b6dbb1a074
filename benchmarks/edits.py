"""Prints the seconds that `rorqual.fit` takes after each edit, in a process of its own."""

import json
import sys
import time
import warnings
from typing import Any

import rorqual

_STATISTICS = {"ssb": {"of": "ssb", "years": 2016}}
_EDITS: dict[str, dict[str, Any]] = {
    "the first fit": {
        "fishing": "baranov",
        "mortality": 0.2,
        "recruitment": "mean",
        "recruitment_sd": 1.0,
        "surveys": {"IBTS_Q1_gam": {"additional_cv": 0.3}},
        "statistics": _STATISTICS,
    },
    "changing a survey's weight": {"surveys": {"IBTS_Q1_gam": {"additional_cv": 0.4}}},
    "changing `recruitment_sd`": {"recruitment_sd": 0.7},
    "changing a fixed M": {"mortality": 0.25},
    "adding a statistic": {"statistics": _STATISTICS | {"r": {"of": "recruits", "years": 2016}}},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    options, seconds = dict[str, Any](), {}
    for name, edit in _EDITS.items():
        options |= edit
        start = time.perf_counter()
        rorqual.fit(sys.argv[1], "scaa", **options)
        seconds[name] = time.perf_counter() - start
    print(json.dumps(seconds))
