"""Each harvest rule, and the forecast, against sums done by hand and against ICES's advice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from management.evidence import Evidence, Unsuited
from management.rules.catalogue import RULES
from stocks.data import Catch, Data, Lengths
from stocks.population import Population, Series
from stocks.surveys import Surveys
from tests.support.common import shared_file, stock

M, WEIGHT, MATURITY = 0.2, np.array([1.0, 2, 4]), np.array([0, 0.5, 1])
SELECTIVITY = np.array([0.25, 0.5, 1])


def limit(rule, evidence, **options):
    return RULES[rule].model_validate(options).limit(evidence).item()


def assessed(previous=300.0, **changes):
    """A synthetic assessment of 2001 to 2003, whose recruits have a geometric mean of 1,000."""
    numbers = np.array([[500.0, 600, 400], [2000, 380, 700], [1000, 1500, 800]])
    by_age = {"mortality": M, "stock_weight": WEIGHT, "maturity": MATURITY}
    by_age |= {"f_before_spawning": 0, "m_before_spawning": 0, "numbers": numbers}
    by_age |= {"fishing_mortality": np.outer([0.2, 0.3, 0.4], SELECTIVITY)} | changes
    series = {n: Series(("year", "age"), v * np.ones((1, 3, 3))) for n, v in by_age.items()}
    population = Population({"year": np.arange(2001, 2004), "age": np.arange(1, 4)}, series)
    return Evidence(
        None, population, 2003, 2005, 2003, np.array([[1.0, previous]]), np.ones(1), True
    )


def survivors(numbers, f):
    left = numbers * np.exp(-M - f * SELECTIVITY)
    return np.array([1000, left[0], left[1] + left[2]])


def catch(numbers, f):
    z = M + f * SELECTIVITY
    return (numbers * (z - M) / z * (1 - np.exp(-z)) * WEIGHT).sum()


NEXT = survivors(np.array([1000, 1500, 800]), 0.4)


def test_the_forecast_fishes_the_year_between_to_its_limit_or_at_the_last_f():
    evidence = assessed(catch(NEXT, 0.7))
    assert limit("constant_f", evidence, f=0.3) == pytest.approx(catch(survivors(NEXT, 0.7), 0.3))
    by_f = limit("constant_f", evidence, f=0.3, forecast={"meanwhile": "last_f"})
    assert by_f == pytest.approx(catch(survivors(NEXT, 0.4), 0.3))


def test_the_forecast_averages_biology_and_stands_in_for_recruits_that_no_data_inform():
    numbers = np.array([[500.0, 600, 400], [2000, 380, 700], [np.nan, 1500, 800]])
    weights = WEIGHT * np.array([[5], [0.5], [1.5]])
    evidence = replace(assessed(numbers=numbers, stock_weight=weights), year=2004)
    found = limit("constant_f", evidence, f=0.3, forecast={"recent_years": 2})
    assert found == pytest.approx(catch(NEXT, 0.3))


def test_the_forecast_takes_the_mean_of_the_latest_recruits():
    numbers = np.append(np.sqrt(2000 * 1000), NEXT[1:])
    found = limit(
        "constant_f", replace(assessed(), year=2004), f=0.3, forecast={"recruit_years": 2}
    )
    assert found == pytest.approx(catch(numbers, 0.3))


def test_the_ices_rule():
    evidence, numbers = assessed(before := catch(NEXT, 0.7)), survivors(NEXT, 0.7)
    ssb = {
        "data": 4700,
        "before": NEXT @ (WEIGHT * MATURITY),
        "limit": numbers @ (WEIGHT * MATURITY),
    }

    def ices(trigger, **options):
        return limit("ices", evidence, f_target=0.3, b_trigger=trigger, **options)

    for year, size in ssb.items():
        assert ices(1e4, ssb_year=year) == pytest.approx(catch(numbers, 0.3 * size / 1e4))
    assert ices(100) == pytest.approx(catch(numbers, 0.3))
    assert ices(100, change=[0.8, 1.25]) == pytest.approx(0.8 * before)
    assert ices(1e4, change=[0.8, 1.25]) == ices(1e4)
    assert ices(1e4, b_lim=9000) == 0
    assert ices(1e4, b_lim=9000, f_below=0.01) == pytest.approx(catch(numbers, 0.01))
    assert ices({"of": "ssb", "years": 2003, "times": 2}) == ices(9400)


def test_limits_on_change_lapse_after_a_closure():
    found = limit("constant_f", assessed(0.0), f=0.3, change=[0.8, 1.25])
    assert found == pytest.approx(catch(survivors(NEXT, 0), 0.3))


def indexed(years, index, previous, catches=1.0, mean_length=None):
    """Each mean length is of two classes, whose midpoints are 300 and 400."""
    years, count = np.array(years), len(years)
    one, total = np.zeros(count, int), np.ones((1, 1, 1, 1, count)) * np.array(catches)
    surveys = Surveys(
        ("s",), np.ones(1, bool), one, one, years, 0.2 + one, np.array([index], float)
    )
    data = Data(years, one[:0], ("f",), ("a",), ("all",), {}, Catch(total, total[0] > 0))
    if mean_length is not None:
        share = (np.array(mean_length) - 300) / 100
        measured = np.transpose([1 - share, share])[None]
        lengths = Lengths(np.array([250.0, 350]), one, one, one, years, measured)
        data = replace(data, lengths=lengths)
    last = int(years[-1])
    data = replace(data, surveys=surveys)
    return Evidence(
        data, None, last, last + 2, last, np.array([[0.0]]), np.array([1.0 * previous]), False
    )


def test_the_rules_that_follow_an_index():
    falling = indexed(range(1, 8), [2, 8, 10, np.nan, 10, 4, 5], 100)
    assert limit("two_over_three", falling, change=False) == pytest.approx(45)
    assert limit("two_over_three", falling, multiplier=0.8) == pytest.approx(64)
    assert limit("rb", falling) == pytest.approx(70)
    assert limit("rb", falling, trigger=10) == pytest.approx(100 * 0.45 * 0.5 * 0.5)
    slope = np.polyfit([2, 3, 5, 6, 7], np.log([8, 10, 10, 4, 5]), 1)[0]
    assert limit("slope", falling) == pytest.approx(100 * (1 + 0.4 * slope))
    assert limit("harvest_rate", falling, target=40, index_years=2) == pytest.approx(90)
    with pytest.raises(Unsuited, match="r needs a value"):
        limit("rb", indexed(range(1, 8), [1, *[np.nan] * 4, 2, 3], 100))


def test_r_spans_calendar_years():
    every_other_year = indexed(range(1, 10), [99, np.nan] * 2 + [6, np.nan, 10, np.nan, 4], 100)
    assert limit("two_over_three", every_other_year, change=False) == pytest.approx(50)


def test_an_index_that_has_nothing_new_gives_no_advice():
    evidence = indexed(range(1, 8), [1, 2, 3, 4, 5, 6, np.nan], 100)
    assert limit("slope", replace(evidence, known_before=np.arange(7) < 5)) > 100
    with pytest.raises(Unsuited, match="since 6"):
        limit("slope", replace(evidence, known_before=np.arange(7) < 6))


def test_status_quo_f_is_over_the_ages_that_the_rule_applies_it_to():
    for ages in (None, (1, 2)):
        evidence = replace(assessed(), year=2004, ages=ages)
        found = limit("constant_f", evidence, f={"of": "fishing_mortality", "years": 2002})
        assert found == pytest.approx(catch(NEXT, 0.3))


def test_the_trigger_stays_as_it_was_before_management():
    evidence = replace(indexed(range(1, 7), [10, 20, 20, 20, 7, 7], 100), last_real=4)
    assert limit("harvest_rate", evidence, target=10) == pytest.approx(70 * 0.5 * 0.5)


def test_an_index_by_age_is_of_biomass_and_lengths_follow_from_ages():
    data = stock("fish_synthetic").data
    evidence = Evidence(data, None, 2024, 2026, 2024, np.array([[100.0]]), np.array([100.0]), True)
    index = data.surveys.estimate.reshape(30, 6) @ data.biology["stock_weight"][0, :6]
    r = index[-2:].mean() / index[-5:-2].mean()
    lengths, caught = 80 * -np.expm1(-0.3 * (data.ages + 1.5)), data.catch_at_age.numbers[0, 0, 0]
    f = np.average(lengths[1:], weights=caught[-1, 1:]) / (0.75 * 50 + 0.25 * 80)
    growth = {"at_capture": 50, "asymptotic_length": 80, "rate": 0.3, "age_at_zero_length": -1}
    found = limit("rfb", evidence, lengths=growth, trigger=0, change=False)
    assert found == pytest.approx(100 * r * f * 0.9)


def test_the_plaice_advice():
    table = pd.read_csv(shared_file("public/reference-points/plaice_2022.csv")).query("year < 2022")
    evidence = indexed(table.year, table["index"], 1742, table.catch, table.mean_length)
    lengths = {"at_capture": 264, "asymptotic_length": 585, "rate": 0.11}
    rules = {"rfb": {"lengths": lengths}, "rb": {}}
    rules["harvest_rate"] = {"lengths": lengths | {"reference": 330}}
    uncapped = [round(limit(name, evidence, **own, change=False)) for name, own in rules.items()]
    assert uncapped == [1134, 643, 1138]
    assert [limit(n, evidence, **own) for n, own in rules.items()] == pytest.approx([1219.4] * 3)

    table = pd.read_csv(shared_file("public/reference-points/plaice_2024.csv")).query("year < 2024")
    evidence = indexed(table.year, table["index"], 1219, table.landings + table.discards / 2)
    discarded = (table.discards / table.catch)[table.year >= 2012].mean()
    options = {"target_years": [2003, 2023], "index_years": 2}
    options["trigger"] = 3.7 * table["index"][table.year == 2007].item()
    found = limit("harvest_rate", evidence, multiplier=0.66 / (1 - discarded / 2), **options)
    assert found == pytest.approx(795.6234676, rel=1e-6)


def test_the_catch_limit_is_phased_out():
    evidence = indexed(range(1, 5), [1, 1, np.nan, np.nan], 0)
    found = RULES["cla"]().in_force(np.array([100.0]), evidence, np.arange(9, 17))
    np.testing.assert_allclose(found[0], [100, 100, 80, 60, 40, 20, 0, 0])
