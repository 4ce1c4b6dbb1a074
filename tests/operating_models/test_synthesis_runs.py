"""The simulator against the reports of Stock Synthesis runs: synthetic ones, and nine real ones."""

import numpy as np
import pandas as pd
import pytest

from experiments.reading.runs import ssb_msy
from scripts.make_synthesis_synthetic import write
from scripts.synthetic_run import Settings
from stocks.derived import gears
from stocks.derived.rebuilt import Rebuilt
from stocks.files.stock import read_stock
from stocks.files.synthesis.folder import find
from tests.support.runs import REAL, printed, real, simulated
from tests.support.truth_checks import Subject, at_f

FORMS = {
    "plain": Settings(),
    "late spawning, areas": Settings(
        months=(3.0, 9.0), spawning_month=2.5, settlements=(1,), areas=2
    ),
    "two settlements, Ricker": Settings(
        sexes=1,
        months=(3.0, 3.0, 6.0),
        spawning_month=4,
        settlements=(1, 2),
        function=2,
        shape=(1.2, 1),
    ),
    "pups, survival curve": Settings(function=7, shape=(0.6, 2.0), eggs_per_kg=30.0),
    "M in blocks": Settings(late_m_factor=1.4),
}
QUICK = ("simple-small", "anglerfish")
PROXIES = ("sardine", "aleutian-cod", "varying-growth")
CLOSE = 1e-3


@pytest.fixture(
    scope="module",
    params=[
        *FORMS,
        *(pytest.param(name, marks=[pytest.mark.verify] * (name not in QUICK)) for name in REAL),
    ],
)
def stock(request, tmp_path_factory):
    if request.param in REAL:
        return real(request.param)
    write(folder := tmp_path_factory.mktemp("run"), FORMS[request.param])
    return read_stock(folder)


@pytest.fixture(scope="module")
def expected(stock):
    return simulated(stock, {"noise": 0})


def gaps(stock, made):
    """The largest relative one of each kind."""
    truth, surveys = made.truth, made.data.surveys
    ages = [str(age) for age in truth.ages]
    columns = {"sex": "sex", "area": "area", "season": "seas", "year": "yr"}
    dims = truth.series["numbers"].dims[:-1]
    rows = printed(stock, "NUMBERS_AT_AGE", "morph")
    numbers = rows[rows["beg/mid"] == "B"].groupby([columns[dim] for dim in dims])[ages].sum()
    series = printed(stock, "TIME_SERIES", "era").groupby("yr").sum(numeric_only=True)
    pairs = {
        "numbers": (truth.values("numbers", *dims, "age"), numbers),
        "spawning output": (truth.values("ssb", "year"), series["spawnbio"]),
    }
    has_discards = "landings_in_weight" in truth
    for what, name, column in (
        ("dead catch", "catch_in_weight", "dead(b)"),
        ("dead numbers", "catch", "dead(n)"),
        ("landings", "landings_in_weight" if has_discards else "catch_in_weight", "retain(b)"),
    ):
        pairs[what] = (truth.values(name, "fleet", "year"), series.filter(like=column).T)

    index = printed(stock, "INDEX_2", "exp").rename(columns={"name": "fleet_name"})
    index = index[(index["use"] > 0) & index["yr"].isin(truth.years)]
    rows = slice(len(stock.run.indices.expected))
    ours = pd.DataFrame({"name": np.array(surveys.names)[surveys.survey], "yr": surveys.year})
    ours = ours.assign(exp=surveys.estimate[0])[rows]
    ours["name"] = ours["name"].str.replace(r" \(.*", "", regex=True)
    pairs["indices"] = (
        ours.groupby(["name", "yr"])["exp"].sum(),
        index.groupby(["fleet_name", "yr"])["exp"].sum(),
    )
    return {
        what: np.max(np.abs(np.ravel(ours) - np.ravel(theirs)) / np.ravel(theirs).clip(1e-6))
        for what, (ours, theirs) in pairs.items()
    }


def test_the_simulator_gives_the_reports_history_and_indices(stock, expected):
    found = gaps(stock, expected)
    assert max(found.values()) < CLOSE, found
    assert not stock.cautions


def test_the_simulator_gives_the_expected_samples(stock, expected):
    """`check` holds the rebuilt history's to CompReport.sso."""
    if not find(stock.path, "CompReport.sso"):
        pytest.skip("the run has no expected samples")
    rebuilt = Rebuilt.of(stock.run.description)
    checked = {gap.what: gap.size for gap in stock.run.gaps}
    for what, table, expect in (
        ("lengths", "length_samples", gears.length_counts),
        ("ages", "age_samples", gears.age_counts),
    ):
        if samples := getattr(stock.data, table):
            made = getattr(expected.data, table).counts
            np.testing.assert_allclose(made, expect(rebuilt, stock.data, samples), 1e-6, 1e-9)
            assert checked[what] < CLOSE


def test_ssb_at_msy_is_the_reports_and_fishing_at_fmsy_settles_there(stock):
    if stock.path.name in PROXIES:
        assert stock.run.ssb_msy is None
        assert any("is a proxy" in note for note in stock.notes)
        return
    assert ssb_msy(stock.run) == pytest.approx(stock.run.ssb_msy, rel=0.02)
    subject = Subject(stock, {"model": "fitted"})
    found = subject.managed(subject.calm, {"p": at_f("fmsy")}, years=150).squeeze()
    assert found.spawners[-1] == pytest.approx(stock.run.ssb_msy, rel=0.02)


def test_cods_future_has_the_m_and_the_proxies_of_its_benchmarks():
    """Its block of high M ends with its last year."""
    subject = Subject(real("aleutian-cod"), {"model": "fitted"})
    levels = subject.managed(subject.calm)
    np.testing.assert_allclose([levels.unfished, levels.bmsy], [[199_071], [79_628]], 1e-3)
    found = subject.managed(subject.calm, {"p": at_f(levels.fmsy.item())}, years=60).squeeze()
    assert found.spawners[-1] == pytest.approx(79_628, rel=0.005)


def test_a_trend_is_of_the_last_years_and_not_of_the_benchmarks(tmp_path):
    """Those are of the first year alone, when M was lower."""
    write(tmp_path, FORMS["M in blocks"])
    made = simulated(read_stock(tmp_path), {"future": {"seasons": [2025], "biology": "trend"}})
    before, later = made.truth.values("mortality", "sex", "year", "age")[0, 0, -2:, 3]
    assert later == pytest.approx(before, rel=0.01)
