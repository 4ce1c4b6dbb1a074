"""A fit of SAM, a list of class "sam": its observations as it fitted them, and its results."""

import re
from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from stocks.data import Floats, Ints
from stocks.files.biology import over_fleets
from stocks.files.r.imported import (
    Imported,
    by_age,
    by_fleet,
    continued,
    distinct_names,
    spawning_biomass,
)
from stocks.files.r.objects import RObject
from stocks.files.tags import SAM_UNIT
from stocks.measured import unlinked
from stocks.tidy import Tables

_CATCH, _BY_AGE, _BIOMASS, _TAGS, _COMPONENT = 0, 2, 3, 5, 6
"""SAM's types of fleet."""
_UNITS = {0: "ssb", 2: "exploitable", 5: "biomass", 6: "numbers"}
_OF_THE_STOCK = {
    "stock_weight": "stockMeanWeight",
    "maturity": "propMat",
    "mortality": "natMor",
    "m_before_spawning": "propM",
}
_OF_FLEETS = {
    "catch_weight": "catchMeanWeight",
    "landings_weight": "landMeanWeight",
    "discard_weight": "disMeanWeight",
    "f_before_spawning": "propF",
}
_PROCESSES = {
    "stock_weight": ("stockWeightModel", "logSW"),
    "catch_weight": ("catchWeightModel", "logCW"),
    "maturity": ("matureModel", "logitMO"),
    "mortality": ("mortalityModel", "logNM"),
}


class SamFit:
    def __init__(self, fit: RObject) -> None:
        self.fit, self.data, self.conf, self.pl = fit, fit["data"], fit["conf"], fit["pl"]
        self.types = self.data["fleetTypes"].values.astype(int)
        self.years = self.data["years"].values.astype(int)
        first, last = (int(self.conf[name].values[0]) for name in ("minAge", "maxAge"))
        self.ages = np.arange(first, last + 1)
        for kind in sorted(
            set(self.types.tolist()) - {_CATCH, _BY_AGE, _BIOMASS, _TAGS, _COMPONENT}
        ):
            what = "the summed catch of several fleets" if kind == 7 else "a kind of data"
            raise fit.error(f"has a fleet of type {kind}, {what}, which Rorqual cannot hold")
        order = np.select([self.types == _CATCH, self.types == _TAGS], [0, 2], 1)
        if (np.diff(order) < 0).any() or order[0] or (order == 2).sum() > 1:
            raise fit.error("must have its catches first, then its surveys, and any tags last")
        self.fleets = int((self.types == _CATCH).sum())
        given = [*self.data.slot("fleetNames").words, *[""] * len(self.types)][: len(self.types)]
        self.names = distinct_names(given, "fleet")
        if self.names[: self.fleets] != sorted(self.names[: self.fleets]):  # their rows are by name
            self.names[: self.fleets] = [f"{i + 1:02} {self.names[i]}" for i in range(self.fleets)]

    @property
    def objective(self) -> float:
        return float(self.fit["opt"]["objective"].values[0])

    @cached_property
    def observations(self) -> pd.DataFrame:
        """In SAM's order. Fleets count from 0, and a tag's `observed` is its count."""
        aux, logs = self.data["aux"].values, self.data["logobs"].values
        if aux.ndim != 2 or len(aux) != len(logs):
            raise self.data.error("must have one row of $aux for each of $logobs")
        table = pd.DataFrame(aux[:, :3].astype(int) - [0, 1, 0], columns=["year", "fleet", "age"])
        is_tag = self.types[table["fleet"]] == _TAGS
        table["observed"] = np.where(is_tag, logs, np.exp(np.where(is_tag, 0, logs)))
        table["weight"] = self.data["weight"].values if "weight" in self.data else np.nan
        return table

    @property
    def has_correlations(self) -> bool:
        """Whether some observations came with matrices of correlations."""
        return "idxCor" in self.data and bool(np.isfinite(self.data["idxCor"].values).any())

    @property
    def idle_processes(self) -> list[str]:
        """The settings that ask for a process which the fit does not have."""
        asked = (pair for pair in _PROCESSES.values() if pair[0] in self.conf)
        return [key for key, own in asked if self.conf[key].values.any() and not self._has(own)]

    def _has(self, name: str) -> bool:
        return name in self.pl and self.pl[name].values.size > 0

    def configuration(self, without: Collection[str] = ()) -> str:
        """As `saveConf` writes it, without its remarks."""
        lines = ["# The configuration of the SAM fit that this stock was imported from."]
        for name in (name for name in self.conf.names if name not in without):
            setting = self.conf[name]
            words, rows = setting.words, [int(n) for n in setting.slot("dim").content[:1]] or [1]
            if name in self.idle_processes:
                words = ["0"]
            if not (name.replace(".", "_").isidentifier() and all(map(_is_a_word, words))):
                raise setting.error("is not a setting of SAM")
            lines += ["", f"${name}", *(" ".join(words[i :: rows[0]]) for i in range(rows[0]))]
        return "\n".join(lines) + "\n"

    def imported(self, title: str) -> Imported:
        made = Imported({"title": title, "kind": "fish", "blank_ages": "missing"})
        made.about["mean_f_ages"] = self.conf["fbarRange"].values.astype(int).tolist()
        caught = self._caught()
        discarded = np.nan_to_num(1 - self._table("landFrac", by_fleet=True)).clip(0, 1) * caught
        made.tables["catch_at_age"] = self._of_fleets(caught)
        biology = {name: self._table(own)[0] for name, own in _OF_THE_STOCK.items()}
        catches = caught[None, :, None], discarded[None, :, None]
        for name, own in _OF_FLEETS.items():
            biology[name] = over_fleets(name, self._table(own, by_fleet=True), *catches, made.notes)
        for name in ("f_before_spawning", "m_before_spawning"):
            biology[name] = continued(biology[name])
        parts = {name: biology.pop(name) for name in ("landings_weight", "discard_weight")}
        if (discarded > 0).any():
            made.tables["discards"] = self._of_fleets(discarded)
            whole = continued(biology["catch_weight"])
            biology |= {name: np.where(own >= 0, own, whole) for name, own in parts.items()}
        for name, values in biology.items():
            rows = np.isfinite(values).any(axis=1) | (self.years <= self._catch_years[-1])
            rows |= name in ("stock_weight", "maturity", "mortality")
            if name in parts:
                rows = self.years <= self._catch_years[-1]
            made.tables[name] = by_age(values[rows], self.years[rows], self.ages)
        made.tables |= self._surveys(made.notes) | self._weights() | self._tags()
        self._add_estimates(made, biology)
        for key in self.idle_processes:
            made.notes.append(f"${key} is set to 0, since it was switched on only after the fit")
        if "convergence" in self.fit["opt"] and self.fit["opt"]["convergence"].values.any():
            made.notes.append("SAM's own search did not report convergence, in $opt$convergence")
        return made

    @cached_property
    def _catch_years(self) -> Ints:
        """All but a last one that has only surveys."""
        rows = self.observations
        return self.years[
            : -1 if rows["year"][rows["fleet"] < self.fleets].max() < self.years[-1] else None
        ]

    def _caught(self) -> Floats:
        """(fleet, year, age). It is 0 at the ages that a fleet has no F for."""
        rows = self.observations.query("fleet < @self.fleets and age >= @self.ages[0]")
        caught = np.full((self.fleets, len(self.years), len(self.ages)), np.nan)
        caught[rows["fleet"], rows["year"] - self.years[0], rows["age"] - self.ages[0]] = rows[
            "observed"
        ]
        has_no_f = self.conf["keyLogFsta"].values[: self.fleets, None, : len(self.ages)] < 0
        return np.where(has_no_f, 0.0, caught)

    def _of_fleets(self, values: Floats) -> pd.DataFrame:
        years, plus_group = self._catch_years, self._is_plus(0)
        each = (
            by_age(one[: len(years)], years, self.ages, plus_group=plus_group) for one in values
        )
        return by_fleet(dict(zip(self.names, each, strict=False)))

    def _is_plus(self, fleet: int) -> bool:
        flags = self.conf["maxAgePlusGroup"].values
        return bool(fleet < len(flags) and flags[fleet] == 1)

    def _table(self, name: str, *, by_fleet: bool = False) -> Floats:
        """(fleet, year, age), with NaN in any year or age that it lacks."""
        given = self.data[name]
        values = np.atleast_3d(given.values).transpose(2, 0, 1)
        found = np.full((self.fleets if by_fleet else 1, len(self.years), len(self.ages)), np.nan)
        values = values[: len(found), : len(self.years), : len(self.ages)]
        found[:, : values.shape[1], : values.shape[2]] = values  # SAM goes by position too
        return np.where(found < 0, np.nan, found)

    def _surveys(self, notes: list[str]) -> Tables:
        parts, times = [], self.data["sampleTimes"].values
        for fleet, rows in self.observations.query("fleet >= @self.fleets").groupby("fleet"):
            kind, code = (
                self.types[fleet],
                int(np.nan_to_num(self.conf["keyBiomassTreat"].values[fleet])),
            )
            if kind == _TAGS:
                continue
            if kind == _BIOMASS and code not in _UNITS:
                notes.append(f"{self.names[fleet]} is left out, since it is no index of abundance")
                continue
            is_absolute = (self.conf["keyLogFpar"].values[fleet] < 0).all()
            columns = {
                "survey": self.names[fleet],
                "kind": "absolute" if is_absolute else "relative",
                "unit": {_BY_AGE: "numbers", _BIOMASS: _UNITS.get(code), _COMPONENT: "ssb"}[kind],
                **dict.fromkeys(("start", "end"), times[fleet]),
                "year": rows["year"],
            }
            if kind == _BY_AGE:
                is_plus = self._is_plus(fleet) & (rows["age"] == rows["age"].max())
                columns["age"] = rows["age"].astype(str) + np.where(is_plus, "+", "")
            elif kind == _COMPONENT:
                columns["occasion"] = (rows["age"] - self.ages[0] + 1).astype("Int64")
            parts.append(pd.DataFrame(columns | {"estimate": rows["observed"]}))
        return {"surveys": pd.concat(parts)} if parts else {}

    def _weights(self) -> Tables:
        rows = self.observations.dropna(subset=["weight", "observed"])
        kind, names = self.types[rows["fleet"]], np.take(self.names, rows["fleet"])
        fleet = names if self.fleets > 1 else "all"
        columns = {
            "fleet": np.where(kind == _CATCH, fleet, ""),
            "survey": np.where(kind == _CATCH, "", names),
            "year": rows["year"],
            "age": rows["age"].astype("Int64").where(kind <= _BY_AGE),
            "occasion": (rows["age"] - self.ages[0] + 1).astype("Int64").where(kind == _COMPONENT),
            "weight": rows["weight"],
        }
        table = pd.DataFrame(columns)[kind != _TAGS].replace("", None).dropna(axis=1, how="all")
        return {"observation_weights": table} if len(table) else {}

    def _tags(self) -> Tables:
        if not (is_tag := self.types[self.observations["fleet"]] == _TAGS).any():
            return {}
        # Later versions keep these columns apart, and do not make whole numbers of them.
        more = (
            self.data["auxData"].values
            if "auxData" in self.data
            else np.trunc(self.data["aux"].values[:, 3:])
        )
        year, _, scanned, released, kind = more[is_tag, :5].T
        rows = self.observations[is_tag]
        columns = {
            "type": kind.astype(int),
            "release_year": rows["year"],
            "age": rows["age"],
            "year": year.astype(int),
            "released": released,
            "scanned": scanned / SAM_UNIT,
            "recaptured": rows["observed"],
        }
        return {"tags": pd.DataFrame(columns)}

    def _add_estimates(self, made: Imported, given: dict[str, Floats]) -> None:
        keys = self.conf["keyLogFsta"].values[: self.fleets, : len(self.ages)].astype(int)
        numbers = np.exp(self.pl["logN"].values.T)
        f = np.exp(self.pl["logF"].values.T[:, keys]).swapaxes(0, 1) * (keys >= 0)[:, None]
        biology = dict(given)
        for name, (_, own) in _PROCESSES.items():
            if self._has(own) and (name != "catch_weight" or self.fleets == 1):
                biology[name] = unlinked(
                    name, np.atleast_3d(self.pl[own].values)[: len(self.years), :, 0]
                )
                made.processes[name] = by_age(biology[name], self.years, self.ages)
        early = (f * [continued(one) for one in self._table("propF", by_fleet=True)]).sum(axis=0)
        ssb = spawning_biomass(numbers, early, biology)
        if "logssb" in self.fit and len(reported := self.fit["logssb"].values) >= len(ssb):
            ssb = np.exp(reported[: len(ssb)])
        else:
            made.notes.append("it has no $sdrep, so its SSB is that of its own states and biology")
        made.ssb = pd.Series(ssb, self.years)
        each = (by_age(one, self.years, self.ages) for one in f)
        made.estimates = {
            "numbers": by_age(numbers, self.years, self.ages),
            "fishing_mortality": by_fleet(dict(zip(self.names, each, strict=False))),
        }

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """With the states. Older versions have the two of recruits apart."""
        found = {name: self.pl[name].values.ravel("F") for name in self.pl.names}
        apart = [*found.pop("rec_loga", ()), *found.pop("rec_logb", ())]
        return {"rec_pars": np.array(apart)} | found

    def held(self) -> set[tuple[str, int]]:
        """The parameters that were not estimated, each by its name and its position from 0."""
        estimated, found = self.fit["opt"]["par"], set()
        names = [re.sub("^rec_log[ab]$", "rec_pars", name) for name in estimated.names]
        for name, values in self.parameters.items():
            own = estimated.values[np.equal(names, name)]
            if len(own) < len(values):
                is_free = np.isclose(values[:, None], own, 1e-9, 1e-12).any(axis=1)
                found |= {(name, int(i)) for i in np.flatnonzero(~is_free)}
        return found


def _is_a_word(text: str) -> bool:
    return text.replace(".", "").replace("-", "").replace("+", "").replace("_", "").isalnum()
