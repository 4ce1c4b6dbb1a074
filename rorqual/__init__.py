"""Find out how far to trust a stock-assessment estimator. These names are the whole Python API."""

from experiments.api import (
    Replicate,
    check_estimator,
    figure,
    fit,
    load,
    open_results,
    replay,
    run,
    simulate,
    tables,
)
from stocks.errors import InputError

__all__ = [
    "InputError",
    "Replicate",
    "check_estimator",
    "figure",
    "fit",
    "load",
    "open_results",
    "replay",
    "run",
    "simulate",
    "tables",
]
