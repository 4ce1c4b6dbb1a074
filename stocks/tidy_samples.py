"""The landings, discards and samples of an integrated assessment, as the tables that users see."""

import numpy as np
import pandas as pd

from stocks.data import Data
from stocks.samples import CatchPart, CatchParts, Samples, Sexes

_PARTS = np.array([part.name.lower() for part in CatchPart])


def tables(data: Data) -> dict[str, pd.DataFrame]:
    """Of one replicate."""
    made = {}
    if parts := data.catch_parts:
        unit = np.select([parts.is_share, parts.in_weight], ["share", "weight"], "numbers")
        made["catch_parts"] = pd.DataFrame(
            {"fleet": np.take(data.fleets, parts.fleet), **_when_and_where(data, parts)}
            | {"unit": unit, "amount": parts.amount[0], "sd": parts.sd}
        )
    if data.length_samples:
        made["length_samples"] = _counts(data, data.length_samples, "length")
    if ages := data.age_samples:
        of_lengths = {
            name: np.where(ages.at_length, getattr(ages, name), np.nan)
            for name in ("shortest", "longest")
        }
        made["age_samples"] = _counts(data, ages, "age", reader=ages.reader + 1, **of_lengths)
    return made


def _when_and_where(data: Data, rows: CatchParts | Samples) -> dict[str, np.ndarray]:
    return {
        "area": np.take(data.areas, rows.area),
        "year": rows.year,
        "season": rows.season.clip(1),
        "part": _PARTS[rows.part],
    }


def _counts(data: Data, samples: Samples, of: str, **more: np.ndarray) -> pd.DataFrame:
    """A row for each sample, sex and class. A sample of both sexes apart has one number."""
    is_male = np.arange(samples.counts.shape[2]) == 1
    sexes = samples.sexes[:, None]
    is_counted = (sexes == Sexes.APART) | ((sexes == Sexes.MALES) == is_male)
    row, sex, place = np.nonzero(is_counted[..., None] & np.ones(len(samples.classes), bool))
    own = {"sample": np.arange(1, len(samples.year) + 1), "source": samples.source}
    own |= _when_and_where(data, samples) | more
    columns = {name: values[row] for name, values in own.items()}
    named = np.where(samples.sexes[row] == Sexes.TOGETHER, "all", np.take(["female", "male"], sex))
    classes = samples.classes.astype(int) if of == "age" else samples.classes
    counts = samples.counts[0, row, sex, place]
    return pd.DataFrame(columns | {"sex": named, of: classes[place], "count": counts})
