"""Keys of a trial file that do nothing.

Models declare those that the data and the options settle. Whether a key of an operating model
matters may also depend on the fit, so each is tried as well, once the fit is known.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from operating_models.contract import OperatingModel
from operating_models.options.simulation import Simulation
from operating_models.streams import Streams
from stocks.data import Data, Floats
from stocks.description import Description
from stocks.errors import Caution, some
from stocks.files.toml import merge
from stocks.options import Unused

Path = tuple[str, ...]

_TRIED_ON = 2
"""Replicates."""
_ANIMALS = ("numbers", "ssb", "mature_females", "biomass", "landings")
_NOT_TRIED = ("accept", "sampling", "first_year", "plus_age")
"""The first has no part in simulating, the second is the design itself, and the others have
already set the axes of the population that is tried."""


class _Outcome(NamedTuple):
    design: str
    numbers: Floats

    def matches(self, other: "_Outcome") -> bool:
        """Whether the two differ by rounding at most."""
        if (self.design, self.numbers.shape) != (other.design, other.numbers.shape):
            return False
        return np.allclose(self.numbers, other.numbers, rtol=1e-11, atol=0, equal_nan=True)


def leaves(table: Any, above: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Each key with its value. The tables of a list share its path."""
    if isinstance(table, Mapping):
        for key, value in table.items():
            yield from leaves(value, (*above, key))
    elif isinstance(table, list | tuple) and any(isinstance(one, Mapping) for one in table):
        for one in table:
            yield from leaves(one, above)
    else:
        yield above, table


def unused_among(
    given: Mapping[str, Any], unused: Iterable[Unused], defaults: Mapping[str, Any] | None = None
) -> dict[Path, Unused]:
    """The keys `given` that are unused, but for those that only repeat the stock's `defaults`."""
    usual, found = list(leaves(defaults or {})), dict[Path, Unused]()
    own = [path for path, value in leaves(given) if (path, value) not in usual]
    for one in unused:
        for path in own:
            if any(path[: len(key)] == key for key in one.paths):
                found.setdefault(path, one)
    return found


def of_keys(unused: Mapping[Path, Unused]) -> Iterator[Caution]:
    """Findings that follow the name of the table."""
    by_cause: dict[tuple[str, str], dict[str, None]] = {}
    for path, one in unused.items():
        whole = path[:-1] if len(path) > 1 and path[-1] in ("years", "values") else path
        shown = whole if any(len(key) <= len(whole) for key in one.paths) else path
        by_cause.setdefault((one.when, one.why), {})[".".join(shown)] = None
    for (when, why), named in by_cause.items():
        keys = [key for key in named if key.rpartition(".")[0] not in named]
        does = f"{'does' if len(keys) == 1 else 'do'} nothing {when}".strip()
        yield Caution(f"sets {some(keys, 12, ', ')}, which {does}, since {why}.", "")


def tried(
    model: OperatingModel,
    given: Mapping[str, Any],
    known: Iterable[Path],
    source: Description,
    data: Data,
) -> dict[Path, Unused]:
    """The keys `given`, beyond those `known`, whose change leaves truth and data as they were."""

    def outcome(one: OperatingModel) -> _Outcome:
        streams = Streams(0, np.arange(_TRIED_ON))
        truth, made = one.simulate(source.repeat(_TRIED_ON), data, streams)
        arrays = [*made.observations(), *(truth.values(n) for n in _ANIMALS if n in truth)]
        return _Outcome(made.digest(observations=False), np.concatenate(arrays, axis=None))

    def build(table: Mapping[str, Any]) -> OperatingModel:
        return type(model).model_validate(merge(settled, table))

    settled = {key: getattr(model, key) for key in model.model_fields_set - given.keys()}
    if isinstance(model, Simulation):  # reading may have added to these, or changed them
        given = {key: value for key, value in given.items() if key != "history"}
        settled["history"] = model.history
        settled["future"] = model.future and model.future.model_dump(exclude_unset=True)
    keys = [(p, v) for p, v in leaves(given) if p not in known and p[0] not in _NOT_TRIED]
    keys = [(path, value) for path, value in keys if not _is_the_only_weight(given, path)]
    if not keys:
        return {}
    found, usual = {}, outcome(build(given))
    for path, value in keys:
        for others, why in _others(path, value):
            same = []
            for other in others:
                # A value that is refused shows nothing, and one that overflows is not the user's.
                with suppress(ValueError, TypeError), np.errstate(all="ignore"):
                    same.append(usual.matches(outcome(build(_with(given, path, other)))))
                if not all(same):
                    break
            if same and all(same):
                found[path] = Unused([path], why)
    return found


def _is_the_only_weight(given: Mapping[str, Any], path: Path) -> bool:
    """It puts all animals in its area, whatever its size."""
    if path[-2:-1] not in (("recruit_shares",), ("mixing",)):
        return False
    weighted = [own for own, value in leaves(given) if own[:-1] == path[:-1] and value]
    return weighted == [path]


def _others(path: Path, value: Any) -> Iterator[tuple[list[Any], str]]:
    """Values to try in place of this one, and what to say if none of them changes anything."""
    why = "with this fit neither the truth nor the data change with it"
    if isinstance(value, int | float) and not isinstance(value, bool):
        yield [value / 2 + 0.0731, 2 * value + 1, value / 1e4], why
    elif (path[0], path[-1]) == ("surveys", "fleet"):
        yield [None], why
    elif path == ("future", "biology"):
        yield ["drawn", "mean", "trend"], why
    elif isinstance(value, list | tuple) and path[-1] == "values":
        yield [[one / 2 + 0.0731 for one in value]], why
    elif isinstance(value, list | tuple):
        for name in (one for one in value if isinstance(one, str)):
            rest = [one for one in value if one != name]
            yield [rest], f'with this fit "{name}" changes neither the truth nor the data'


def _with(table: Mapping[str, Any], path: Path, value: Any) -> dict[str, Any]:
    return {**table, path[0]: _with(table[path[0]], path[1:], value) if path[1:] else value}
