"""The top level of a trial file."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from estimators.contract import Sampling
from experiments.diagnostics.options import Diagnostics
from experiments.reading.queue import Queue
from management.options import Management
from stocks.errors import OptionError
from stocks.options import Options

MAX_REPLICATES = 10_000_000
MAX_REFITS = 200_000_000
MAX_SEED = 2**63 - 1
MAX_TABLES = 500

EVERY_ESTIMATOR = "*"


def _folder_name(name: str) -> str:
    if not name.strip(". ") or re.search(r"[/\\\x00-\x1f]", name) or len(name) > 100:
        raise ValueError("names the run's folder, so must be 1 to 100 characters with no slash")
    return name


def _printable(tables: dict[str, Any]) -> dict[str, Any]:
    for name in tables:
        if not name.strip() or not name.isprintable() or len(name) > 200:
            raise ValueError(f"{name[:200]!r} cannot be a name")
    return tables


def _for_all(share: object) -> object:
    return share if isinstance(share, dict) else {EVERY_ESTIMATOR: share}


_Tables = Annotated[
    dict[str, dict[str, Any]], Field(max_length=MAX_TABLES), AfterValidator(_printable)
]
_Share = Annotated[
    float, Field(ge=0, le=1), BeforeValidator(lambda v: float(v) if isinstance(v, bool) else v)
]


class Source(Options):
    source: str
    """A bundled stock's name, or a folder or file, from the trial file's own."""
    stocks: tuple[str, ...] | None = None
    """The stocks in it that the trial is about; by default all."""
    since: int | None = None
    """Leaves out the years before this one."""
    plus_age: int | None = None
    """Pools this age and all older ones."""


class Mcmc(Sampling):
    estimators: tuple[str, ...] | None = None
    """By default all."""


class Settings(Options):
    name: Annotated[str, AfterValidator(_folder_name)]
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    replicates: Annotated[int, Field(ge=0, le=MAX_REPLICATES)] = 100
    precision: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Stop short of `replicates` once every RMSE's Monte Carlo error is under this share of it."""
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The nominal coverage of intervals."""
    interval_scale: Literal["linear", "log"] = "log"
    """On which a positive quantity's interval is symmetric."""
    standard_errors: Annotated[dict[str, _Share], BeforeValidator(_for_all)] = Field(
        default_factory=lambda: {EVERY_ESTIMATOR: 1.0}
    )
    """The share of replicates that get them: one for all, or a table of the estimators that do."""
    cold_starts: _Share = 0.01
    """The share of replicates that are also fitted from a cold start."""
    refit: tuple[str, ...] | None = None
    """The estimators that are fitted to the replicates; by default all."""
    data: Source
    estimators: _Tables = Field(default_factory=dict)
    operating_models: _Tables = Field(default_factory=dict)
    statistics: _Tables = Field(default_factory=dict)
    management: Management | None = None
    procedures: _Tables = Field(default_factory=dict)
    diagnostics: Diagnostics = Diagnostics()
    mcmc: Mcmc | None = None
    cluster: Queue | None = None

    @model_validator(mode="after")
    def _complete(self) -> "Settings":
        is_managed = self.management or self.procedures
        closed_loop = ("management", "procedures", "operating_models")
        for key in closed_loop if is_managed else ("estimators", "statistics"):
            if not getattr(self, key):
                why = ", to close the loop" if is_managed else ""
                raise OptionError(key, f"is required{why}")
        return self
