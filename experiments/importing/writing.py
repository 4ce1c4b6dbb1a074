"""The folder that an import writes: tables, stock.toml and trial.toml."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stocks.data import Data
from stocks.files import writing
from stocks.files.r.imported import Imported
from stocks.files.toml import as_key, as_value
from stocks.tidy import Tables

TRIAL, CONFIGURATION, ESTIMATES, MEASURED = "trial.toml", "model.cfg", "fit", "measured"


def write_stock(folder: Path, made: Imported) -> None:
    write_tables(folder, made.tables)
    lines = (f"{key} = {as_value(value)}\n" for key, value in made.about.items())
    (folder / "stock.toml").write_text("".join(lines), "utf-8")


def write_tables(folder: Path, tables: Tables) -> None:
    """Twelve digits hide the rounding of a logarithm, and change no result."""
    folder.mkdir(parents=True, exist_ok=True)
    writing.write_tables(tables, folder, "%.12g")


def state_space(held: Mapping[str, float] | None) -> list[str]:
    """With SAM's configuration and its `held` parameters; or, for None, with SAM's defaults."""
    lines = ["[estimators.sam]", 'model = "state_space"']
    if held is None:
        return [lines[0], f"{lines[1]}  # with SAM's default settings"]
    lines.append(f"sam_config = {as_value(CONFIGURATION)}")
    return lines + [f"held.{as_key(name)} = {value:.12g}" for name, value in held.items()]


def fitted(plus_group: bool) -> list[str]:
    return [
        "[estimators.fitted]  # the stored numbers and F, which are a truth and are not refitted",
        'model = "fitted"',
        f'numbers = "{ESTIMATES}/numbers.csv"',
        f'fishing_mortality = "{ESTIMATES}/fishing_mortality.csv"',
        *([] if plus_group else ["plus_group = false"]),
    ]


def write_trial(
    folder: Path, data: Data, about: Mapping[str, Any], estimators: Mapping[str, list[str]]
) -> None:
    """The first of the `estimators` is the truth, if there is one to be refitted."""
    last, is_tested = data.last_year, "sam" in estimators
    name = "".join(filter(str.isprintable, folder.resolve().name)).strip(". ")[:100] or "imported"
    lines = [
        f"# Run it with: rorqual run {TRIAL}",
        f"name = {as_value(name.replace(chr(92), '_'))}",
    ]
    lines += ["seed = 1", "replicates = 100"] if is_tested else []
    lines += ["", "[data]", 'source = "."']
    for table in estimators.values():
        lines += ["", *table]
    if is_tested:
        truth = next(iter(estimators))
        lines += ["", "[operating_models.same_history]  # that fit, with new observations"]
        lines.append(f"condition_on = {as_value(truth)}")
        if truth == "sam":
            lines += ["", "[operating_models.new_survival]  # and with new errors in survival"]
            lines += ['condition_on = "sam"', 'redraw = ["survival"]', 'history = "simulated"']
    lines += ["", "[statistics]"]
    if {"stock_weight", "maturity"} <= data.biology.keys():
        lines.append(f'ssb_{last} = {{ of = "ssb", years = {last} }}')
    lines.append(f'recruits_{last} = {{ of = "recruits", years = {last} }}')
    if ages := about.get("mean_f_ages"):
        lines.append(
            f'mean_F_{last} = {{ of = "fishing_mortality", ages = {ages}, years = {last} }}'
        )
    (folder / TRIAL).write_text("\n".join(lines) + "\n", "utf-8")
