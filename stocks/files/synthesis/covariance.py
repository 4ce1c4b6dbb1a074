"""covar.sso: the SDs and correlations of the estimates in which truths are to differ."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.errors import InputError
from stocks.files.synthesis.folder import lines
from stocks.files.synthesis.report import label_of
from stocks.parts import Floats

_LEAST_EIGENVALUE = 1e-9


class Covariance(NamedTuple):
    labels: tuple[str, ...]
    """As `label_of` has them."""
    sd: Floats
    root: Floats
    """Its product with its transpose is their correlation."""

    def first_unlike(self, stated: dict[str, float]) -> str | None:
        """The label of one whose SD is stated otherwise. With no Hessian, a report states 0."""
        pairs = zip(self.labels, self.sd, strict=True)
        return next(
            (k for k, sd in pairs if stated.get(k, 0) > 0 and abs(sd / stated[k] - 1) > 0.02), None
        )


def read_covariance(path: Path, is_wanted: Callable[[str], bool]) -> Covariance | None:
    """None if it has no SDs, as when the run was made without a Hessian."""
    sds, pairs, wanted = dict[str, float](), {}, dict[str, str | None]()
    for number, line in enumerate(lines(path), 1):
        words = line.split()
        if len(words) != 9 or not words[0].isdigit():
            continue
        for word in words[6:8]:
            if word not in wanted:
                wanted[word] = label_of(word) if is_wanted(label_of(word)) else None
        first, second = wanted[words[6]], wanted[words[7]]
        if first and (second or words[5] == "Std"):
            if not re.fullmatch(r"[-+.\de]+", words[8]):
                raise InputError(f"{path}, line {number}: {words[8]!r} is not a number")
            if second:
                pairs[first, second] = float(words[8])
            elif float(words[8]) > 0:
                sds[first] = float(words[8])
    if not sds:
        return None
    place = {label: i for i, label in enumerate(sds)}
    correlation = np.where(np.eye(len(sds)), 1.0, np.nan)
    for (first, second), value in pairs.items():
        if first in place and second in place and first != second:
            correlation[place[first], place[second]] = correlation[place[second], place[first]] = (
                value
            )
    if np.isnan(correlation).any():
        raise InputError(
            f"{path}: lacks some correlations, so is cut short. Copy it again, or remove it."
        )
    # Derived quantities outnumber the parameters, and rounding leaves some variance below 0.
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(_LEAST_EIGENVALUE))) @ vectors.T
    return Covariance(
        tuple(sds), np.array(list(sds.values())), root / np.linalg.norm(root, axis=1)[:, None]
    )
