"""Tidy tables written as files, for other programs to read."""

from pathlib import Path

import pandas as pd

from stocks.files.lowestoft.roles import CLASSIC
from stocks.tidy import Tables

_MARKERS = {"ssb": -1, "biomass": -3}
_ENDINGS = ("cn", "cw", "sw", "nm", "mo", "pf", "pm")


def write_tables(tables: Tables, folder: Path) -> None:
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, na_rep="NA", lineterminator="\n")


def write_lowestoft(tables: Tables, folder: Path) -> None:
    """Under the names that SAM reads, with fleets and areas pooled, and an index.low."""
    catch = tables["catch_at_age"].groupby(["year", "age"])["catch"].sum(skipna=False)
    names, following = [role.key for role in CLASSIC], tables.get("next_biology", ())
    matrices = {}
    for name in tables.keys() & names[1:]:
        rows = pd.concat([tables[name], *[following] * (name in following)])
        matrices[name] = rows.set_index(["year", "age"])[name]
    matrices["catch"], listed = catch, ["Index", "1", "****"]
    for number, (name, ending) in enumerate(zip(names, _ENDINGS, strict=True), 2):
        listed.append(f"{ending}.dat" if name in matrices else "****")
        if name in matrices:
            wide = matrices[name].unstack()
            head = [name, f"1 {number}", _ends(wide.index), _ends(wide.columns), "1"]
            (folder / listed[-1]).write_text("\n".join([*head, _rows(wide)]), "utf-8")
    if "surveys" in tables:
        fleets = [
            _fleet(str(n), rows) for n, rows in tables["surveys"].groupby("survey", sort=False)
        ]
        text = "".join([f"Tuning\n{100 + len(fleets)}\n", *fleets])
        (folder / "survey.dat").write_text(text, "utf-8")
        listed += ["****", "****", "survey.dat"]
    (folder / "index.low").write_text("\n".join(listed) + "\n", "utf-8")


def _fleet(name: str, rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    if first.get("unit") in _MARKERS:
        rows = rows.assign(first_age=_MARKERS[first["unit"]], last_age=_MARKERS[first["unit"]])
    if "first_age" not in rows or (rows["first_age"] != rows["last_age"]).any():
        raise ValueError(f"survey {name} sums several ages, which a Lowestoft file cannot hold")
    wide = rows.pivot(index="year", columns="first_age", values="estimate")
    wide = wide.reindex(
        **{k: range(a[0], a[-1] + 1) for k, a in zip(("index", "columns"), wide.axes, strict=True)}
    )
    head = [name, _ends(wide.index), f"1 1 {first['start']} {first['end']}", _ends(wide.columns)]
    wide.insert(0, "effort", 1)
    return "\n".join([*head, _rows(wide)])


def _ends(labels: pd.Index) -> str:
    return f"{labels[0]} {labels[-1]}"


def _rows(wide: pd.DataFrame) -> str:
    return wide.to_csv(sep=" ", header=False, index=False, na_rep="NA", lineterminator="\n")
