"""CompReport.sso: each sample's observed and expected shares, and the recaptures of tags."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.errors import InputError
from stocks.files.synthesis.folder import lines
from stocks.parts import Floats

When = tuple[str, int, int, int]
"""The kind of sample, LEN or AGE; and the report's fleet, the year and the season, from 1."""

_OF_A_SAMPLE = "time yr.s repl. rep sexes pick_gender part ageerr lbin_lo lbin_hi"


class CompReport(NamedTuple):
    samples: dict[When, list[Floats]]
    """In their order. Each has a row for each class: its sex, lower edge, and the two shares."""
    recaptures: Floats
    """Rows of tag group, year and count."""
    kinds: set[str]


def read_comp_report(path: Path | None) -> CompReport:
    found: dict[When, list[list[tuple[float, ...]]]] = defaultdict(list)
    recaptures, kinds, at, last = [], set(), dict[str, int](), None
    for number, line in enumerate(lines(path) if path else (), 1):
        words = line.split()
        if not at and "Kind" in words and "Obs" in words:
            at = {word.lower(): i for i, word in enumerate(words)}
            same = [at[name] for name in _OF_A_SAMPLE.split() if name in at]
            sex, group = at.get("sex") or at["gender"], at.get("repl.") or at["rep"]
        if not (at and line[0].isdigit() and len(words) > at["exp"] + 1):
            continue
        kinds.add(kind := words[at["kind"]])
        try:
            if kind == "TAG2":
                recaptures.append([float(words[i]) for i in (group, at["yr"], at["obs"])])
            elif kind in ("LEN", "AGE"):
                when = (kind, *(int(words[at[name]]) for name in ("fleet", "yr", "seas")))
                row = tuple(float(words[i]) for i in (sex, at["bin"], at["obs"], at["exp"]))
                sample = (when, [words[i] for i in same])
                if sample != last or row[:2] <= found[when][-1][-1][:2]:  # type: ignore[index]
                    found[when].append([])  # type: ignore[index]
                found[when][-1].append(row)  # type: ignore[index]
                last = sample
        except ValueError:
            raise InputError(f"{path}, line {number}: has a value that is not a number") from None
    samples = {when: [np.array(one) for one in own] for when, own in found.items()}
    return CompReport(samples, np.reshape(recaptures, (-1, 3)), kinds)
