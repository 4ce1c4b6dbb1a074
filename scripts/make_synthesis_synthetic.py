"""Writes the bundled stock synthesis_synthetic: a made-up run, laid out as Stock Synthesis's are.

Every value here is synthetic. No model was fitted, and the covariance is invented.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from scripts import synthetic_run as model
from scripts.synthetic_run import AGES, EDGES, GEARS, WEIGHT, Season, Settings, Stock
from stocks.files.stock import BUNDLED

LABEL = "#C synthetic: written by scripts/make_synthesis_synthetic.py, and not by Stock Synthesis"
LENGTH_BINS, AGE_BINS = EDGES[1:-2:2], AGES[:10]
READING_SD = 0.02 + 0.05 * AGES
INDEX_SD, CATCH_SD, DISCARD_SD, ADDED = 0.2, 0.02, 0.25, 1e-4


class Sample(NamedTuple):
    kind: str
    season: Season
    gear: int
    sexes: int
    part: int
    size: int
    expected: np.ndarray
    counts: np.ndarray
    """These two are (sex, class)."""


def row(*words: object) -> str:
    flat = (word for one in words for word in (one if isinstance(one, np.ndarray) else [one]))
    return " ".join(f"{word:.6g}" if isinstance(word, float) else str(word) for word in flat)


def samples(stock: Stock, random: np.random.Generator) -> Iterator[Sample]:
    """Ages of all that each gear takes; and later, lengths of discards and of the survey."""
    reading = np.diff(
        ndtr((AGE_BINS[1:] - AGES[:, None] - 0.5) / READING_SD[:, None]), prepend=0, append=1
    )
    sexes = stock.settings.sexes
    for one, (gear, own) in product(stock.seasons, enumerate(GEARS)):
        if not own.share_of_f and one.season != stock.when(model.SURVEY_MONTH)[0]:
            continue
        made = [("AGE", 0, 0, 120, stock.seen(one, gear).sum(axis=(0, 2))[None] @ reading)]
        if gear != 1 and one.year > stock.settings.years[-1] - 8:
            seen = stock.seen(one, gear, 1 - own.retention if gear == 0 else 1.0).sum(axis=1)
            by_sex = seen.reshape(sexes, -1, len(EDGES)).sum(axis=1)
            by_sex = np.add.reduceat(
                by_sex, np.append(0, np.searchsorted(EDGES, LENGTH_BINS[1:])), 1
            )
            is_apart = gear == 2 and sexes > 1
            made.append(
                (
                    "LEN",
                    3 * is_apart,
                    int(gear == 0),
                    60,
                    by_sex if is_apart else by_sex.sum(0)[None],
                )
            )
        for kind, code, part, size, expected in made:
            shares = expected / expected.sum()
            counts = random.multinomial(size, shares.ravel()).reshape(shares.shape)
            yield Sample(kind, one, gear, code, part, size, shares, counts)


def month_of(stock: Stock, season: int, gear: int) -> float:
    return (
        model.SURVEY_MONTH
        if gear == 2
        else float(1 + 12 * stock.starts[season] + 6 * stock.durations[season])
    )


def definitions(stock: Stock) -> Iterator[str]:
    settings = stock.settings
    yield from ("#V3.30.22.00", LABEL, "Data_File: data.ss", "", "DEFINITIONS report:1")
    yield from ("N_sub_seasons: 2", row("Season_Durations:", stock.durations))
    yield row("Spawn_timing_in_season:", float(stock.spawning_time))
    yield "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"
    for i, gear in enumerate(GEARS):
        yield row(
            i + 1,
            *((1, -1) if gear.share_of_f else (3, 1)),
            stock.area_of(i) + 1,
            1,
            0,
            1,
            0,
            gear.name,
        )
    yield from ("", "PARAMETERS report:5", "Num Label Value")
    values = {"NatM_uniform_Fem_GP_1": model.MORTALITY[0], "SR_LN(R0)": np.log(model.R0)}
    values |= (
        {"SR_second": settings.shape[0]}
        if settings.function != 3
        else {"SR_BH_steep": settings.shape[0]}
    )
    values |= {"SR_third": settings.shape[1]} if settings.function == 7 else {}
    for i, (name, value) in enumerate(
        (values | {"SR_sigmaR": model.SIGMA_R, "SR_autocorr": 0}).items()
    ):
        yield row(i + 1, name, value)
    yield from ("", "DERIVED_QUANTITIES report:6", "Label Value")
    yield from (row(name, value) for name, value in derived(stock).items())
    yield from (row("SSB_MSY", float(stock.ssb_msy())), "", "MOVEMENT report:13")
    yield row("Seas GP Source_area Dest_area minage maxage", AGES)
    for season in range(len(stock.durations) * (settings.areas > 1)):
        yield row(season + 1, 1, 1, 2, 0, AGES[-1], model.MOVING)


def derived(stock: Stock) -> dict[str, float]:
    years = stock.settings.years
    ssb = {f"SSB_{year}": one.sum() for year, one in zip(years, stock.ssb, strict=True)}
    return ssb | {f"Recr_{year}": one for year, one in zip(years, stock.recruits, strict=True)}


def history(stock: Stock, random: np.random.Generator) -> Iterator[str]:
    years = stock.settings.years
    yield from ("", "CATCH report:15", "Fleet Fleet_Name Yr Seas Obs Exp se")
    for gear, one in product((0, 1), stock.seasons):
        landed = stock.catch(one, gear, "retain", WEIGHT)
        yield row(gear + 1, GEARS[gear].name, one.year, one.season + 1, landed, landed, CATCH_SD)
    parts = list(product((("B", WEIGHT), ("N", 1.0)), ("sel", "dead", "retain")))
    names = [
        f"{name}:_{gear}"
        for gear in (1, 2)
        for name in (*(f"{part}({unit[0]})" for unit, part in parts), "F")
    ]
    yield from ("", "TIME_SERIES report:16", row("Area Yr Era Seas SpawnBio", *names))
    for area, one in product(range(stock.settings.areas), stock.seasons):
        ssb = stock.ssb[years.index(one.year)][area] if one.season == stock.spawning_season else "_"
        caught = [
            np.array(
                [*(stock.catch(one, gear, part, unit[1]) for unit, part in parts), one.f[gear]]
            )
            * (stock.area_of(gear) == area)
            for gear in (0, 1)
        ]
        yield row(area + 1, one.year, "TIME", one.season + 1, ssb, *caught)
    yield from ("", f"SPAWN_RECRUIT report:19 Function: {stock.settings.function}")
    yield row("Benchmark_years:", *[years[0]] * 2, *[years[-1]] * 8)
    yield from (
        "Yr SpawnBio with_regime pred_recr dev era",
        row("Virg", stock.ssb0, *[model.R0] * 2, "_ Virg"),
    )
    for year, ssb, recruits, deviation in zip(
        years, stock.ssb, stock.recruits, stock.deviations, strict=True
    ):
        yield row(year, ssb.sum(), stock.curve(ssb.sum()), recruits, deviation, "Main")
    yield from (
        "",
        "INDEX_2 report:22",
        "Fleet Fleet_name Yr Seas Month Vuln_bio Obs Exp Calc_Q SE SuprPer Use",
    )
    for one in (one for one in stock.seasons if one.season == stock.when(model.SURVEY_MONTH)[0]):
        seen, q = (stock.seen(one, 2) @ WEIGHT).sum(), model.CATCHABILITY
        observed = q * seen * random.lognormal(0, INDEX_SD)
        yield row(
            3,
            "survey",
            one.year,
            one.season + 1,
            model.SURVEY_MONTH,
            seen,
            observed,
            q * seen,
            q,
            INDEX_SD,
            "_ 1",
        )
    yield from ("", "DISCARD_SPECIFICATION report:24", "#_Fleet units errtype", "1 1 -2 # trawl")
    yield from (
        "",
        "DISCARD_OUTPUT report:25",
        "Fleet Fleet_Name Yr Seas Obs Exp Std_use SuprPer Use",
    )
    for one in stock.seasons[len(stock.seasons) // 2 :]:
        thrown = stock.catch(one, 0, "sel", WEIGHT) - stock.catch(one, 0, "retain", WEIGHT)
        observed = thrown * random.lognormal(0, DISCARD_SD)
        yield row(1, "trawl", one.year, one.season + 1, observed, thrown, DISCARD_SD, "_ 1")


def designs(stock: Stock, taken: list[Sample]) -> Iterator[str]:
    for kind, number in (("LEN", 27), ("AGE", 28)):
        yield from ("", f"FIT_{kind}_COMPS report:{number}")
        yield "Fleet Yr Seas Month Sexes Part Ageerr Lbin_lo Lbin_hi SuprPer Use Nsamp_adj"
        for one in (one for one in taken if one.kind == kind):
            when = (
                one.season.year,
                one.season.season + 1,
                month_of(stock, one.season.season, one.gear),
            )
            yield row(one.gear + 1, *when, one.sexes, one.part, 1, 1, len(EDGES), "_ _", one.size)
    yield from ("", "OVERALL_COMPS report:30", row("Fleet N_obs len_bins", LENGTH_BINS))


def selectivity(stock: Stock) -> Iterator[str]:
    years, sexes = stock.settings.years, range(1, stock.settings.sexes + 1)
    yield from ("", "LEN_SELEX report:31", row("Factor Fleet Yr Sex Label", model.MIDPOINTS))
    for (i, gear), sex in product(enumerate(GEARS, 1), sexes):
        curves = {
            "Lsel": gear.selectivity,
            "Ret": gear.retention,
            "Mort": 0 * EDGES + model.DISCARD_MORTALITY,
        }
        yield from (row(name, i, years[0], sex, "_", curve) for name, curve in curves.items())
    yield from ("", "AGE_SELEX report:32", row("Factor Fleet Yr Seas Sex Morph Label", AGES))
    for gear, season in product(range(len(GEARS)), range(len(stock.durations))):
        numbers, weight = (stock.selected(gear, season, "sel", by) for by in (1.0, WEIGHT))
        for morph, (sex, _) in enumerate(stock.morphs):
            cell = gear + 1, years[0], season + 1, sex + 1, morph + 1, "_"
            yield from (
                row("Asel2", *cell, numbers[morph]),
                row("bodywt", *cell, (weight / numbers)[morph]),
            )
    for morph in range(len(stock.settings.settlements)):
        yield row("Fecund NA", years[0], 1, 1, morph + 1, "_", stock.fecundity()[morph])


def biology(stock: Stock) -> Iterator[str]:
    settings, morphs = stock.settings, list(enumerate(stock.morphs))
    columns = "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Beg/Mid Era"
    yield from ("", "NUMBERS_AT_AGE report:35", row(columns, AGES))
    for area, (morph, (sex, own)), one in product(range(settings.areas), morphs, stock.seasons):
        cell = (
            area + 1,
            1,
            sex + 1,
            own + 1,
            settings.settlements.index(own) + 1,
            1,
            morph + 1,
            one.year,
            one.season + 1,
        )
        halfway = one.numbers * np.exp(-one.z * stock.durations[one.season] / 2)
        yield from (
            row(*cell, "B TIME", one.numbers[morph, area]),
            row(*cell, "M TIME", halfway[morph, area]),
        )
    yield from ("", "BIOLOGY report:42", "GP Bin Len_lo Wt_F Mat Wt_M")
    for i, edge in enumerate(EDGES):
        yield row(1, i + 1, edge, WEIGHT[i], model.MATURITY[i], WEIGHT[i])
    yield from ("", "Natural_Mortality report:43", row("Bio_Pattern Sex Settlement Seas", AGES))
    for (morph, (sex, own)), season in product(morphs, range(len(stock.durations))):
        yield row(
            1,
            sex + 1,
            settings.settlements.index(own) + 1,
            season + 1,
            stock.mortality(settings.years[-1])[morph],
        )
    yield from ("", "Growth_Parameters report:45", "Count Sex Platoon K A_a_L0 Linf")
    for sex in range(settings.sexes):
        yield row(sex + 1, sex + 1, 1, model.K[sex], model.T0, model.LINF[sex])
    yield from ("", "AGE_LENGTH_KEY report:50")
    for season, half, (morph, _) in product(range(len(stock.durations)), (0, 1), morphs):
        mean = stock.lengths(season, half)[0][morph]
        yield f" Seas: {season + 1} Sub_Seas: {half + 1} Morph: {morph + 1}"
        yield from (row("mean", mean), row("sdsize", model.CV * mean))
    yield from (
        "",
        "AGE_AGE_KEY report:51",
        "KEY: 1",
        row("mean", AGES + 0.5),
        row("SD", READING_SD),
    )
    for edge in AGE_BINS[::-1]:
        bounds = np.array([edge or -np.inf, edge + 1 if edge < AGE_BINS[-1] else np.inf])
        yield row(
            edge, np.diff(ndtr((bounds - AGES[:, None] - 0.5) / READING_SD[:, None]))[:, 0].round(6)
        )
    yield from ("", "Dynamic_Bzero report:59")


def data_file(stock: Stock, taken: list[Sample]) -> Iterator[str]:
    yield from (LABEL, "# Only the samples, which are all that is read from a data file.")
    for one in sorted(taken, key=lambda one: one.kind, reverse=True):
        counts = np.zeros((stock.settings.sexes, one.counts.shape[1]), int)
        counts[: len(one.counts)] = one.counts
        when = one.season.year, month_of(stock, one.season.season, one.gear)
        yield row(
            *when,
            one.gear + 1,
            one.sexes,
            one.part,
            *["1 -1 -1"] * (one.kind == "AGE"),
            one.size,
            counts.ravel(),
        )
    yield "999"


def comp_report(taken: list[Sample]) -> Iterator[str]:
    yield from (LABEL, "Yr Seas Fleet Repl. Sexes Kind Part Sex Bin Obs Exp SuprPer Used?")
    for one in taken:
        observed, expected = (
            (own + ADDED) / (1 + ADDED * own.size) for own in (one.counts / one.size, one.expected)
        )
        for sex, i in np.ndindex(observed.shape):
            edge = (AGE_BINS if one.kind == "AGE" else LENGTH_BINS)[i]
            cell = (
                one.season.year,
                one.season.season + 1,
                one.gear + 1,
                1,
                one.sexes,
                one.kind,
                one.part,
                sex + 1,
            )
            yield row(*cell, edge, observed[sex, i], expected[sex, i], "_ _")


def covariance(stock: Stock) -> Iterator[str]:
    """One error of scale, one that grows in the last years, and each estimate's own."""
    values, years = derived(stock), np.array(stock.settings.years)
    late = np.exp((years - years[-1]) / 5)
    loadings = np.vstack(
        [np.c_[0.06 + 0 * late, 0.15 * late], np.c_[0.06 + 0 * late, 0.25 * late], [0.07, 0.03]]
    )
    own = np.concatenate([0.01 + 0 * late, 0.08 + 0.2 * late**4, [0.04]])
    whole = loadings @ loadings.T + np.diag(own**2)
    sd, labels = np.sqrt(whole.diagonal()), [*values, "SR_LN(R0)"]
    yield from (LABEL, "active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr")
    for i, label in enumerate(labels):
        yield row(i + 1, 0, i + 1, i + 1, "Der Std", label, "_", sd[i] * values.get(label, 1))
        for j in range(i):
            yield row(
                i + 1,
                j + 1,
                i + 1,
                j + 1,
                "Der Der",
                label,
                labels[j],
                round(whole[i, j] / sd[i] / sd[j], 4),
            )


def write(folder: Path, settings: Settings) -> Stock:
    random = np.random.default_rng(8)
    stock = Stock(settings, random)
    taken = list(samples(stock, random))
    report = [
        *definitions(stock),
        *history(stock, random),
        *designs(stock, taken),
        *selectivity(stock),
        *biology(stock),
    ]
    files = {
        "Report.sso": report,
        "CompReport.sso": comp_report(taken),
        "data.ss": data_file(stock, taken),
        "covar.sso": covariance(stock),
    }
    folder.mkdir(exist_ok=True)
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines), newline="\n")
    return stock


if __name__ == "__main__":
    write(BUNDLED / "synthesis_synthetic", Settings())
