"""SAM's files for several fleets: cn_00001.dat, cn_00002.dat and so on, or cn_A.dat, cn_B.dat."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stocks.data import CatchAtAge, Data, Discards
from stocks.errors import Caution, InputError
from stocks.files.biology import OF_FLEETS, over_fleets
from stocks.files.lowestoft.finding import find_files
from stocks.files.lowestoft.folder import Folder, Named
from stocks.files.lowestoft.matrices import read_matrix
from stocks.files.lowestoft.reading import read_lowestoft
from stocks.files.records import MAX_LABELS

_OF_A_FLEET = re.compile(r"cn_(\d{5}|[A-Z])\.dat")


def fleet_files(path: Path, named: Named) -> dict[str, Path]:
    """By each fleet's name. None if a catch is chosen, or if the folder has a whole one."""
    if not path.is_dir() or {"catch", "landings"} & named.keys() or (path / "cn.dat").exists():
        return {}
    files = {m[1]: one for one in sorted(path.iterdir()) if (m := _OF_A_FLEET.fullmatch(one.name))}
    if len(files) > MAX_LABELS["fleet"]:
        raise InputError(f"{path}: the limit is {MAX_LABELS['fleet']} fleets")
    for one in path.glob("cn_sum*.dat") if len(files) > 1 else ():
        raise InputError(f"{one}: is the summed catch of several fleets, which Rorqual cannot fit")
    return {f"fleet_{name[-len(str(len(files))) :]}": one for name, one in files.items()}


def read_fleets(
    files: dict[str, Path], named: Named, notes: list[str], cautions: list[Caution]
) -> tuple[Data, dict[str, Any]]:
    """Each is read as a stock of its own, on the years and ages of them all."""
    catches = [read_matrix(path, [], of_catches=True) for path in files.values()]
    years = range(min(one.years[0] for one in catches), max(one.years[-1] for one in catches) + 1)
    ages = range(min(one.ages[0] for one in catches), max(one.ages[-1] for one in catches) + 1)
    each, own_notes, own_cautions = [], list[str](), list[Caution]()
    for path in files.values():
        found = find_files(Folder(path, named), own_notes, own_cautions)
        each.append(read_lowestoft(found, own_notes, own_cautions, True, (years, ages))[0])
    notes += (note for note in dict.fromkeys(own_notes) if not note.startswith("not used"))
    cautions += dict.fromkeys(own_cautions)
    return _joined(each, tuple(files), notes), {"blank_ages": "missing"}


def _joined(each: list[Data], names: tuple[str, ...], notes: list[str]) -> Data:
    first = each[0]
    caught = np.concatenate([one.catch_at_age.numbers for one in each], axis=1)
    discarded = np.concatenate(
        [(one.discards.numbers if one.discards else 0 * one.catch_at_age.numbers) for one in each],
        axis=1,
    )
    weight = np.concatenate([one.catch_at_age.stated_weight for one in each])
    catch = CatchAtAge(caught, np.zeros(caught.shape[:-1]))
    biology = dict(first.biology)
    for name in (name for name in OF_FLEETS if any(name in one.biology for one in each)):
        own = [one.biology.get(name, one.biology.get("catch_weight")) for one in each]
        if all(values is not None for values in own):
            biology[name] = over_fleets(name, np.array(own), caught, discarded, notes)
    return replace(
        first,
        fleets=names,
        catch_at_age=replace(catch, weight=weight) if np.isfinite(weight).any() else catch,
        discards=Discards(discarded) if (discarded > 0).any() else Discards(),
        biology=biology,
    )
