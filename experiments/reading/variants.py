"""Tables of a trial file that extend one another, or sweep over a grid of options."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from stocks.errors import OptionError, require_name
from stocks.files.toml import TomlFile, merge

MAX_VARIANTS = 500


class Variant(NamedTuple):
    name: str
    table: str
    """The table of the file that it comes from."""
    options: dict[str, Any]
    swept: dict[str, Any]
    """The value of each swept option, by its dotted key."""
    extends: str | None = None


def variants(file: TomlFile, section: str, tables: Mapping[str, dict[str, Any]]) -> list[Variant]:
    found: dict[str, Variant] = {}
    for name, table in tables.items():
        with file.at(section, name):
            options = _inherited(name, tables)
            for swept in _sweep(name, options, table.get("sweep", {})):
                variant = swept._replace(extends=table.get("extends"))
                if found.setdefault(variant.name, variant) is not variant:
                    raise OptionError("sweep", f"gives '{variant.name}' twice")
            if len(found) > MAX_VARIANTS:
                raise OptionError((), f"takes {section} past the limit of {MAX_VARIANTS}")
    return list(found.values())


def _inherited(name: str, tables: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A table's options over its ancestors'. A sweep is not inherited."""
    line = [name]
    while (parent := tables[line[-1]].get("extends")) is not None:
        require_name("extends", "table", parent, tables)
        if parent in line:
            raise OptionError("extends", f"goes in a circle: {' -> '.join([*line, parent])}")
        line.append(parent)
    options: dict[str, Any] = {}
    for ancestor in reversed(line):
        options = _laid_over(options, tables[ancestor])
    return {key: value for key, value in options.items() if key not in ("extends", "sweep")}


def _laid_over(options: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A curve that is given by its form alone keeps that form when its other keys are given."""
    form = options.get("recruit_curve")
    if isinstance(form, str) and isinstance(changes.get("recruit_curve"), Mapping):
        options = options | {"recruit_curve": {"form": form}}
    return merge(options, changes)


def _sweep(name: str, options: dict[str, Any], sweep: object) -> Iterator[Variant]:
    if not isinstance(sweep, dict):
        raise OptionError("sweep", "must be a table, such as sweep.mortality = [0.05, 0.1]")
    grid = dict(_lists(sweep, ()))
    if math.prod(map(len, grid.values())) > MAX_VARIANTS:
        raise OptionError("sweep", f"has more than the limit of {MAX_VARIANTS} combinations")
    for values in itertools.product(*grid.values()):
        changed, labels = options, []
        for path, value in zip(grid, values, strict=True):
            changed = _laid_over(changed, _nest(path, value))
            unique = sum(other[-1] == path[-1] for other in grid) == 1 and path[-1] != "value"
            labels.append(f"{path[-1] if unique else '.'.join(path)}={_label(value)}")
        swept = {".".join(path): value for path, value in zip(grid, values, strict=True)}
        yield Variant(f"{name}({', '.join(labels)})" if grid else name, name, changed, swept)


def _lists(table: dict[str, Any], above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list]]:
    for key, value in table.items():
        path = (*above, *key.split("."))
        if isinstance(value, dict):
            yield from _lists(value, path)
        elif isinstance(value, list | tuple) and value:
            yield path, list(value)
        else:
            raise OptionError(("sweep", *path), "must be a list of the values to try")


def _nest(path: tuple[str, ...], value: Any) -> Any:
    return {path[0]: _nest(path[1:], value)} if path else value


def _label(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
