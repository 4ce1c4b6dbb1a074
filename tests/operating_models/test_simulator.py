"""The one simulator against sums done by hand, on truths that need no fit."""

import numpy as np
import pytest
from scipy.stats import norm

from experiments.running.cautions import of_operating_model
from experiments.running.study import Study
from operating_models.allocation import Ceiling, Share
from operating_models.sampling.errors import Observer
from operating_models.streams import Streams
from stocks.choices import Measure
from stocks.description import Observation
from stocks.errors import InputError
from stocks.grid import placed
from tests.support.truths import (
    GROWTH,
    LOGISTIC,
    SAMPLING,
    SEI,
    SPECIFIED,
    M,
    measured,
    simulate,
    specified,
    trial,
)

every_kind = pytest.mark.parametrize("kind", SPECIFIED)
whales = pytest.mark.parametrize("kind", ["sei", "scaa"])
FUTURE = {"seasons": [2025, 2027], "catch": 300}
RISING = {"years": [2000, 2010], "values": [1, 2]}


def logistic(ages):
    return 1 / (1 + np.exp(-np.log(19) * (ages - 3) / 2))


def close(actual, desired, rtol=1e-10):
    np.testing.assert_allclose(actual, desired, rtol, 1e-9)


@pytest.mark.parametrize(
    ("fishing", "share"),
    [
        ("baranov", lambda f: f / (f + M) * (1 - np.exp(-f - M))),
        ("pope", lambda f: np.exp(-M / 2) * (1 - np.exp(-f))),
        ("pulse", lambda f: 1 - np.exp(-f)),
    ],
)
def test_fish_stay_at_equilibrium_and_their_marks_are_caught_as_they_are(fishing, share):
    marks = {"released": 1000, "years": 2000, "season": "winter"}
    truth, data = simulate("cohorts", noise=0, fishing=fishing, sampling={"marks": marks})
    f = 0.3 * logistic(truth.ages)
    numbers = 10_000 * np.exp(-np.cumsum(np.append(0, f[:-1] + M)))
    numbers[-1] /= 1 - np.exp(-f[-1] - M)
    close(truth.values("numbers")[0], np.tile(numbers, (len(truth.years), 1)))
    close(data.catch_at_age.numbers[0, 0, 0, -1], numbers * share(f))
    marked = 1000 * numbers / numbers.sum()
    left = marked * np.exp(-f - M)
    older = np.append(f[1:], f[-1])
    found = data.marks.recaptured[0, 0, data.years >= 2000, 0]
    close(found[:2], [marked @ share(f), left @ share(older)])


@whales
def test_whales_lose_their_catch_and_are_surveyed_just_before_it(kind):
    truth, data = simulate(kind, noise=0)
    numbers, catch = truth.values("numbers")[0, :, 0], truth.values("catch")[0, :, 0, 0]
    early = M / 2 if kind == "sei" else 0
    left = (numbers * np.exp(-early) - catch) * np.exp(early - M)
    close(numbers[:, 1:, 1:-1], left[:, :-1, :-2])
    close(numbers[:, 1:, -1], left[:, :-1, -2:].sum(axis=-1))
    close(numbers[:, 0, 1:].sum(axis=-1), [24_000, 14_000])
    close(catch.sum(axis=-1), data.catch.total[0, 0, ::-1, 0])
    close(data.catch_at_age.numbers[0, 0, ::-1], catch[..., 1:])
    surveyed = truth.values("abundance")[0, 1 - data.surveys.area, data.surveys.year - 1991]
    close(data.surveys.estimate[0], surveyed * np.exp(-early))


@whales
def test_ages_past_the_plus_group_are_those_of_a_population_that_has_them(kind):
    options = {
        "noise": 0,
        "sampling": {"plus_age": 30},
        "fleets": {"all": LOGISTIC | {"left": 0.5}},
    }
    short, long = (simulate(kind, options, plus_age=age) for age in (12, 30))
    close(short[1].catch_at_age.numbers, long[1].catch_at_age.numbers)
    close(short[0].values("numbers")[..., -1], long[0].values("numbers")[..., 12:].sum(-1))


@whales
def test_a_timed_survey_by_age_sees_those_alive_then(kind):
    survey = {"survey": "late", "cv": 0.1, "years": 2005, "area": "West"}
    survey |= {"ages": [2, 3], "timing": [0.8, 1]}
    sampling = {"surveys": [{"survey": "count", "cv": 0.2}, survey]}
    truth, data = simulate(kind, noise=0, sampling=sampling, surveys={"late": {"catchability": 2}})
    next_year = truth.values("numbers")[0, 0, 0, 2006 - 1991, 3:5]
    close(data.surveys.estimate[0, -2:], 2 * next_year * np.expm1(0.2 * M) / (0.2 * M))


@every_kind
def test_lengths_are_the_catchs_ages_spread_by_growth(kind):
    _, data = simulate(kind, measured(kind), noise=0)
    grown = 0.5 * (kind == "cohorts")  # fish are caught all year
    mean = GROWTH["asymptotic_length"] * (1 - np.exp(-0.3 * (data.ages + 1 + grown)))
    shares = np.diff(norm.cdf([[-np.inf], [15], [20], [25], [np.inf]], mean, 2), axis=0)
    lengths = data.lengths
    catch = data.catch_at_age.numbers[0, 0, lengths.area[-1], lengths.year[-1] - data.years[0]]
    close(lengths.key[0, -1], 20 * shares * catch / catch.sum())
    close(lengths.measured[0, -1], 80 * shares @ catch / catch.sum())


@every_kind
def test_sampling_changes_neither_the_truth_nor_any_other_sample(kind):
    varying = {"redraw": ["births"], "recruitment_sd": 0.3}
    truth, data = simulate(kind, varying)
    more = {"ages": [{"aged": 100}, {"aged": 500, "years": 2003}]}
    more["marks"] = [
        {"released": 200, "years": [2000, 2010], "every": 5},
        {"released": 9, "years": 2002},
    ]
    same, other = simulate(kind, varying, measured(kind), sampling=more)
    close(same.values("numbers"), truth.values("numbers"))
    changed = ~np.isclose(other.catch_at_age.numbers, data.catch_at_age.numbers).all(
        axis=(0, 1, 2, 4)
    )
    assert data.years[changed].tolist() == [2003]
    close(other.surveys.estimate, data.surveys.estimate)
    close(other.marks.recaptured[:, : len(data.marks.origin)], data.marks.recaptured)


@every_kind
def test_a_replicate_alone_is_bit_for_bit_what_it_is_in_a_batch(kind):
    options = {"redraw": ["births", "growth"], "recruitment_sd": 0.3, "future": FUTURE}
    options |= {"recapture_cv": 0.3, "ageing_cv": 0.1, "catch_cv": 0.1}

    def last(replicates):
        truth, data = simulate(kind, measured(kind), options, replicates=replicates)
        return data.take(np.array([-1])).digest(), truth.values("numbers")[-1].tobytes()

    assert last([8]) == last(range(9)) == last([7, 8])


@every_kind
def test_the_future_takes_its_catch_in_its_seasons_and_is_sampled(kind):
    marks = {"released": 500, "years": 2025, "season": "winter"}
    _, data = simulate(kind, noise=0, future=FUTURE, sampling={"marks": marks})
    close(data.catch.total[0, ..., -3:].sum(axis=(0, 1, 2)), [300, 0, 300])
    close(data.catch_at_age.numbers[0, :, :, -3:].sum(axis=(0, 1, 3)), [300, 0, 300])
    assert (data.marks.recaptured[0].sum(axis=(0, 2))[-3:] > 0).tolist() == [True, False, True]
    assert data.surveys.year.max() > 2020


@every_kind
def test_a_step_takes_a_catch_that_is_set_from_outside(kind):
    checked = specified(kind, future=FUTURE)
    model = checked.operating_models["truth"]
    source = model.specified(checked.data)
    truth = model.manage(source, checked.data).start(source, Streams(1, np.arange(1)))
    tac = 0.01 * truth.population().values("numbers", "year", "age")[:, -4].sum(axis=1)
    truth.project([Share(tac)], Measure.CATCH, Ceiling())
    close(truth.population().values("catch", "year")[:, -3], tac)


@every_kind
def test_each_misspecification_changes_what_it_says(kind):
    def expected(**options):
        return simulate(kind, noise=0, **options)

    truth, data = expected()
    same, hidden = expected(unreported=RISING)
    factor = np.interp(data.years, [2000, 2010], [1, 2])
    close(same.values("numbers"), truth.values("numbers"))
    close(hidden.catch.total * factor, data.catch.total)
    close(hidden.catch_at_age.numbers * factor[:, None], data.catch_at_age.numbers)
    close(hidden.marks.recaptured * factor[:, None], data.marks.recaptured)
    close(expected(reporting=0.5)[1].marks.recaptured, data.marks.recaptured / 2)
    close(expected(marks_factor=3)[1].marks.recaptured, data.marks.recaptured * 3)
    found = [one.marks.recaptured[0, 0].sum(axis=-1) for one in (expected(tag_loss=0.2)[1], data)]
    close(np.diff(np.log(found[0][-5:] / found[1][-5:])), -0.2, 2e-3)
    counts = data.surveys.survey == data.surveys.names.index("count")
    drift = expected(survey_drift={"count": 0.1}, surveys={"count": {"bias": 2}})[1].surveys
    since = (data.surveys.year - data.years[0])[counts]
    close(drift.estimate[0, counts], 2 * data.surveys.estimate[0, counts] * np.exp(0.1 * since))
    younger = {"mean": {"ages": [2, 8], "values": [1, 7]}}
    read = expected(ageing=younger, ageing_bias_factor=RISING)[1].catch_at_age.numbers
    close(read[..., 0, 1:5], data.catch_at_age.numbers[..., 0, 2:6])
    close(read[..., -1, 1:5], data.catch_at_age.numbers[..., -1, 3:7])
    close(expected(mortality_factor=2)[0].values("mortality"), 2 * M)
    tilted, flat = (
        one.values("exploitation") for one in (expected(selectivity_tilt=0.5)[0], truth)
    )
    assert (tilted[..., 1] / tilted[..., -1] < 0.7 * flat[..., 1] / flat[..., -1]).all()


@whales
def test_stocks_mix_and_disperse_as_they_are_told(kind):
    options = {"stocks": {"W": {"mixing": {"West": 3, "East": 1}}}, "shift": {"East": RISING}}
    options["dispersal"] = [{"between": ["W", "E"], "rate": 0.07}]
    truth, data = simulate(kind, noise=0, **options)
    close(truth.values("mixing")[0, :, [0, -1]], [[[0.25, 0.75], [1, 0]], [[0.4, 0.6], [1, 0]]])
    close(truth.values("dispersal")[0], [[0.93, 0.07], [0.12, 0.88]])
    numbers, catch = truth.values("numbers")[0, :, 0], truth.values("catch")[0, :, 0, 0]
    early = M / 2 if kind == "sei" else 0
    left = (numbers * np.exp(-early) - catch)[:, 5, 4] * np.exp(early - M)
    close(numbers[:, 6, 5], left @ truth.values("dispersal")[0])
    from_east = data.marks.origin == data.areas.index("East")
    assert data.marks.recaptured[0, from_east, :, data.areas.index("West")].sum() > 1


@pytest.mark.parametrize("homing", "ABC")
@whales
def test_births_follow_the_females_and_the_density_that_homing_names(kind, homing):
    truth, _ = simulate(kind, noise=0, natal_homing=homing)
    numbers, capacity = truth.values("numbers")[0, :, 0], np.array([[24_000], [14_000]])
    females, animals = numbers @ truth.values("maturity")[0, 0], numbers[..., 1:].sum(axis=-1)
    density = animals / capacity if homing == "A" else animals.sum(axis=0) / capacity.sum()
    if homing == "C":
        females = females.sum(axis=0) * capacity / capacity.sum()
    rise = 2 - density**2.39 if kind == "sei" else np.exp(1 - density)
    close(numbers[..., 0], numbers[:, :1, 0] * females / females[:, :1] * rise, 1e-6)


def test_future_births_deviate_as_those_of_the_years_named():
    future = FUTURE | {"recruits_like": [2000, 2005]}
    checked = specified("scaa", future=future, recruitment_sd=0)
    model, years = checked.operating_models["truth"], checked.data.years
    past, source = (
        np.where((years >= 2000) & (years <= 2005), 0.4, -0.1),
        model.specified(checked.data),
    )
    fitted = source.but(recruitment=source.recruitment.but(birth_deviation=placed(past, "year")))
    truth, _ = model.simulate(fitted, checked.data, Streams(1, np.arange(1)))
    deviations = truth.values("birth_deviation", "stock", "year")[0]
    close(deviations[:, len(years) :], 0.4)
    close(deviations[0, : len(years)], past)


@every_kind
def test_keys_that_follow_fitted_births_are_named_where_there_are_none(kind):
    options = {"future": FUTURE, "recruitment_sd": 0.3}
    unused = {"future": {"recruits_like": [2000, 2005]}, "recruitment_autocorrelation": "fitted"}
    close(*(simulate(kind, options, more)[0].values("numbers") for more in ({}, unused)))
    said = " ".join(one.finding for one in specified(kind, options, unused).cautions)
    assert "sets future.recruits_like, recruitment_autocorrelation, which do nothing" in said


def test_the_keys_that_set_a_truths_ages_and_years_are_not_called_unused():
    study = Study(specified("sei", first_year=1980), {}, {})
    assert not [one for one in of_operating_model(study, "truth") if "nothing" in one.finding]


def test_a_specified_sei_stock_has_the_specifications_productivity():
    """Its A and z are those of an MSYR of 2% and an MSYL of 0.6."""
    stock = {"mortality": 0.05, "resilience": 0.8190}
    options = {"stocks": {"W": stock, "E": stock}, "compensation": 2.0930}
    truth, _ = simulate("sei", options, maturity={"age_50": 5.5, "age_95": 5.51})
    np.testing.assert_allclose(truth.values("msyl"), 0.6, atol=0.005)
    np.testing.assert_allclose(truth.values("msyr"), 0.02, atol=1e-4)


def test_whole_marks_vary_about_their_expectation_and_none_is_caught_twice():
    expected = simulate("scaa", noise=0)[1].marks.recaptured[0].sum(axis=(1, 2))
    found = simulate("scaa", replicates=range(300))[1].marks.recaptured.sum(axis=(2, 3))
    assert (found == found.round()).all()
    np.testing.assert_allclose(found.mean(axis=0), expected, rtol=0.04)
    np.testing.assert_allclose(found.var(axis=0), expected * (1 - expected / 200), rtol=0.25)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("cohorts", {"stocks": {"all": {"capacity": 5}}}, "recruits have no carrying capacity"),
        ("sei", {"stocks": {"W": {"recruits": 5}}}, "born of its females"),
        ("sei", {"fleets": {"all": {"form": "dome", "left": 1}}}, r"fleets.all.peak.all is req"),
        ("sei", {"future": {"seasons": [2021]}}, "future.catch: is required"),
        ("sei", {"maturity": {"first": 13}}, "leaves no age mature"),
        ("sei", {"history": "observed"}, "no fit ties this truth"),
        ("sei", {"dispersal": [{"between": ["W", "E"], "rate": 0.9}]}, "more than empty E"),
        ("sei", {"stocks": {"E": {"mixing": {"West": 1}}}}, "puts it in the area East"),
        ("sei", {"sampling": {"lengths": {"measured": 5}}}, "needs growth"),
        ("sei", {"sampling": {"ages": {"years": [2019, 2022]}}}, "give future.seasons"),
        ("sei", {"sampling": {"marks": {"area": "Wets"}}}, "Did you mean 'West'"),
        ("sei", {"sampling": {"surveys": {"unit": "ssb"}}}, "needs a population with weights"),
        ("sei", {"sampling": {"ages": {"share": 0.5}}}, "give either aged"),
        ("sei", {"sampling": {"surveys": []}}, "there is no survey 'count'"),
    ],
)
def test_what_means_nothing_is_refused_with_the_reason(kind, options, message):
    with pytest.raises(InputError, match=message):
        specified(kind, options)


@every_kind
def test_a_share_aged_is_of_the_catch_that_is_reported(kind):
    _, data = simulate(kind, unreported=2, future=FUTURE, sampling={"ages": [{"share": 0.25}]})
    close(data.catch_at_age.aged, 0.25 * data.catch_at_age.numbers.sum(axis=-1))


def test_a_catch_is_sampled_though_another_replicate_has_none_aged():
    _, data = simulate("sei", noise=0, replicates=(0, 1))
    data.catch_at_age.aged[0] = 0
    options = specified("sei").operating_models["truth"]
    observer = Observer(options, Observation(), Streams(1, np.arange(2)), int(data.years[0]))
    drawn = observer.catch_at_age(data, np.ones(len(data.years), bool)).numbers
    close(drawn[0], data.catch_at_age.numbers[0])
    counts = 100 * drawn[1] / drawn[1].sum(axis=-1, keepdims=True)
    close(counts, counts.round())


def test_a_fleet_with_a_given_f_has_totals_and_samples_where_it_really_caught_nothing(tmp_path):
    rows = "".join(f"{year},{100 * (year < 2008)}\n" for year in range(2000, 2011))
    (tmp_path / "catch.csv").write_text(f"year,catch\n{rows}")
    table = SPECIFIED["cohorts"] | {"plus_age": 6, "noise": 0, "sampling": SAMPLING}
    checked = trial(tmp_path, {"sei": SEI}, {"truth": table})
    model = checked.operating_models["truth"]
    truth, data = model.simulate(
        model.specified(checked.data), checked.data, Streams(1, np.arange(1))
    )
    close(data.catch.total[0, 0, 0, 0], truth.values("catch")[0, 0].sum(axis=-1))
    close(data.catch_at_age.numbers[0, :, 0], truth.values("catch")[0])


def test_an_extra_estimate_of_a_survey_by_age_has_every_age():
    (name,) = (real := simulate("cohorts")[1].surveys).names[:1]
    extra = {"survey": name, "years": 2010, "cv": 0.1, "add": True}
    more = simulate("cohorts", sampling={"surveys": [SAMPLING["surveys"], extra]})[1].surveys
    assert np.count_nonzero(more.cv != 0.1) == len(real.cv)
    assert (
        more.youngest[more.cv == 0.1].tolist()
        == np.unique(real.youngest[real.survey == 0]).tolist()
    )


@whales
def test_telling_more_ages_apart_changes_no_length_and_no_recapture(kind):
    by_length = {"fleets": {"all": LOGISTIC | {"over": "length", "peak": {"all": 22}}}}
    few, many = (
        simulate(kind, measured(kind), by_length, sampling={"plus_age": n})[1] for n in (12, 30)
    )
    close(few.lengths.measured, many.lengths.measured)
    close(few.marks.recaptured, many.marks.recaptured)


@pytest.mark.parametrize(
    ("sampling", "warning"),
    [
        ({"ages": {"aged": 150}}, "ages more animals than some catches hold, in 1991 to 1992."),
        ({"lengths": {"measured": 150}}, "measures more animals than some catches hold, in 1991."),
        ({"marks": {"released": 30_000}}, "marks more animals than there are"),
        ({}, ""),
    ],
)
def test_a_sample_that_outnumbers_the_catch_is_warned_of(sampling, warning):
    checked = specified("sei", measured("sei"), sampling=sampling)
    model = checked.operating_models["truth"]
    found = [one.finding for one in model.cautions(model.specified(checked.data), checked.data)]
    assert [one.startswith(warning) for one in found] == [True] * bool(warning)


def test_a_sample_size_that_ends_in_a_half_is_the_same_in_every_replicate():
    """150 animals at a weight of 0.65 are 97.5, whatever rounding makes of their expected sum."""
    options = {"sample_weight": 0.65, "redraw": ["births"], "recruitment_sd": 0.3}
    options["sampling"] = {"lengths": {"measured": 150}}
    counts = simulate("scaa", measured("scaa"), options, replicates=range(20))[1].lengths.measured
    close(counts * 98 / 150, (counts * 98 / 150).round())
