"""Tidy tables written as files, for other programs to read."""

from pathlib import Path

import pandas as pd

from stocks.files.lowestoft.roles import CLASSIC
from stocks.tidy import Tables

_MARKERS = {"ssb": -1, "biomass": -3}
_ENDINGS = ("cn", "cw", "sw", "nm", "mo", "pf", "pm")


def write_tables(tables: Tables, folder: Path, float_format: str | None = None) -> None:
    for name, table in tables.items():
        path = folder / f"{name}.csv"
        table.to_csv(path, index=False, na_rep="NA", float_format=float_format, lineterminator="\n")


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
            _write_matrix(folder / listed[-1], name, number, matrices[name])
    if "discards" in tables:
        _write_discards(tables, catch, folder)
    if "surveys" in tables:
        fleets = [
            _fleet(str(n), rows) for n, rows in tables["surveys"].groupby("survey", sort=False)
        ]
        text = "".join([f"Tuning\n{100 + len(fleets)}\n", *fleets])
        (folder / "survey.dat").write_text(text, "utf-8")
        listed += ["****", "****", "survey.dat"]
    (folder / "index.low").write_text("\n".join(listed) + "\n", "utf-8")


def _write_matrix(path: Path, title: str, code: int, values: pd.Series) -> None:
    wide = values.unstack()
    head = [title, f"1 {code}", _ends(wide.index), _ends(wide.columns), "1"]
    path.write_text("\n".join([*head, _rows(wide)]), "utf-8")


def _write_discards(tables: Tables, catch: pd.Series, folder: Path) -> None:
    discards = tables["discards"].groupby(["year", "age"])["discards"].sum(skipna=False)
    landed = (1 - discards / catch).mask(catch == 0, 1.0)
    _write_matrix(folder / "lf.dat", "landed_fraction", 1, landed)
    for name, file, code in (("landings_weight", "lw.dat", 3), ("discard_weight", "dw.dat", 23)):
        if name in tables:
            _write_matrix(folder / file, name, code, tables[name].set_index(["year", "age"])[name])


def _fleet(name: str, rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    if len(rows[rows.columns.intersection(["area", "stock"])].drop_duplicates()) > 1:
        raise ValueError(f"survey {name} is of several areas, which a Lowestoft file cannot hold")
    if first.get("stock"):
        raise ValueError(f"survey {name} is of one stock, which a Lowestoft file cannot say")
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
