"""Find out how far to trust a stock-assessment estimator. These names are the whole Python API."""

from rorqual import _shadows

_shadows.refuse()

from experiments.api import (
    Replicate,
    check_estimator,
    export,
    figure,
    findings,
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
    "export",
    "figure",
    "findings",
    "fit",
    "load",
    "open_results",
    "replay",
    "run",
    "simulate",
    "tables",
]
