"""A Stock Synthesis run's fit, as it is kept beside its data."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from stocks.description import Description
from stocks.files.synthesis.agreement import Gap
from stocks.files.synthesis.covariance import Covariance
from stocks.files.synthesis.indices import Indices
from stocks.files.synthesis.recruits import Recruits


@dataclass(frozen=True, eq=False)
class Run:
    report: Path
    version: str
    description: Description
    """Its estimates are of the rebuilt history."""
    recruits: Recruits
    indices: Indices
    """As that history expects them."""
    gaps: tuple[Gap, ...]
    covariance: Covariance | None
    estimates: dict[str, float]
    """Of all that has a covariance."""
    ssb_msy: float | None
    """None if the report has none, or has a proxy in its place."""
    proxies: dict[str, dict[str, Any]]
    """Those that it has for Fmsy and Bmsy, as the keys of management."""
    benchmarks: dict[str, tuple[int, int]]
    """The years behind its own reference points, as the keys of ours."""
    left_out: tuple[str, ...]
    """Of its fit, what is not carried over."""

    @cached_property
    def digest(self) -> str:
        arrays = [a.values for one in self.description.sections().values() for a in one.arrays()]
        arrays += self.covariance[1:] if self.covariance else ()
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
