"""Statistical catch-at-age: refits of one stock against TMB."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from benchmarks import timing
from benchmarks.peer import run_tmb
from benchmarks.timing import Row
from estimators.contract import Fits, Request
from estimators.parts.options.surveys import SelectiveSurvey
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.estimator import WhaleScaa
from operating_models.simulated import Scaa as OperatingModel
from operating_models.streams import Streams
from stocks.ages import length_midpoints, misreading
from stocks.data import Data, Floats, Ints
from stocks.files.stock import BUNDLED, read_stock
from stocks.statistics import Statistic
from stocks.views import select_stocks

_ROUNDS = 3
_REFITS = 10
_PLAIN_REFITS = 2
_TARGETS = {"plain": 15, "preconditioned": 2}
_PRIME_M = "mortality[W, prime]"
_STATISTICS = (Statistic(of="mortality", ages=(10, 30)),)

Tables = dict[str, ArrayLike]


class Peer(NamedTuple):
    """TMB's refits, beside ours of the same replicates."""

    seconds: float
    """Of one refit, as are `our_seconds` and `gradients`."""
    our_seconds: float
    gradients: float
    converged: np.ndarray
    objective_gap: float
    mortality_gap: float


def against_tmb(refits: int = _REFITS) -> Iterator[Row]:
    stock = read_stock(BUNDLED / "minke_synthetic")
    data = select_stocks(stock.data, ["W"])
    estimator = WhaleScaa.model_validate(stock.about.defaults["scaa"])
    real = estimator.fit(data, Request(_STATISTICS, details=True))
    fitted = estimator.describe(real.population, data).repeat(refits)
    streams = Streams(1, np.arange(refits))
    _, pseudo = OperatingModel().simulate(fitted, data, streams)
    request = Request(_STATISTICS, real.start())
    ours = estimator.fit(pseudo, request)  # compiles, so it is not timed
    if not (real.converged.all() and ours.converged.all()):
        raise RuntimeError("Not all of our fits converged")
    tables = _tmb_tables(Design(estimator, data), real, pseudo) | {"ours": ours.parameters.values}

    def in_turn(way: str, count: int) -> Peer:
        each = [partial(estimator.fit, pseudo.take(np.array([i])), request) for i in range(count)]
        with timing.one_core():
            return _peer(tables, ours, way, list(map(timing.processor_seconds, each)))

    rounds = [in_turn("preconditioned", refits) for _ in range(_ROUNDS)]
    if rounds[0].objective_gap > 1e-2 or rounds[0].mortality_gap > 1e-4:
        raise RuntimeError(f"Preconditioned TMB ends at another minimum: {rounds[0]}")
    yield (
        f"One-stock SCAA refit, {len(real.parameters.estimated)} parameters, one core",
        f"{np.mean([peer.our_seconds for peer in rounds]):.2f} s",
    )
    yield from _rows("preconditioned", rounds)
    yield from _rows("plain", [in_turn("plain", min(refits, _PLAIN_REFITS))])


def _peer(tables: Tables, ours: Fits, way: str, our_seconds: Sequence[float]) -> Peer:
    count = len(our_seconds)
    spent, rows = run_tmb("scaa", tables, way, str(count))
    (_, at_ours, objective, code, gradients), values = rows[:, :5].T, rows[:, 5:]
    if not np.allclose(at_ours, ours.objective[:count], rtol=1e-6, atol=0):
        raise RuntimeError(f"At our estimates TMB's objective is {at_ours}, not {ours.objective}")
    prime = ours.parameters.names.index(_PRIME_M)
    return Peer(
        seconds=spent / count,
        our_seconds=sum(our_seconds) / count,
        gradients=gradients.mean(),
        converged=code == 0,
        objective_gap=np.abs(objective - ours.objective[:count]).max(),
        mortality_gap=np.abs(values - ours.parameters.values[:count])[:, prime].max(),
    )


def _rows(way: str, rounds: Sequence[Peer]) -> Iterator[Row]:
    """Only the times differ between rounds."""
    peer = rounds[0]
    theirs, ours = np.array([(one.seconds, one.our_seconds) for one in rounds]).T
    by_round = ", ".join(f"{ratio:.1f}" for ratio in theirs / ours)
    yield (
        f"TMB with {way} nlminb",
        f"{theirs.mean():.2f} s, {theirs.sum() / ours.sum():.1f} times ours "
        f"(target {_TARGETS[way]}; by round {by_round}); {peer.gradients:.0f} gradients; "
        f"{peer.converged.sum()} of {len(peer.converged)} converged",
    )
    yield (
        f"Largest gap from {way} TMB",
        f"{peer.objective_gap:.1e} in the objective, {peer.mortality_gap:.1e} in prime-age M",
    )


def _tmb_tables(design: Design, real: Fits, pseudo: Data) -> Tables:
    """What tmb/scaa.cpp reads. Years count from the model's first."""
    labels = _labels(real.parameters.names)
    curves = _Curves(design, labels)
    fisheries = _catches(design, curves, pseudo) | _samples(design, curves, pseudo)
    surveys = _surveys(design, curves, labels["log_catchability"], pseudo)
    return (
        _parameters(design, real, labels) | _biology(design) | fisheries | surveys | curves.tables()
    )


def _labels(names: Sequence[str]) -> dict[str, list[str]]:
    """Of the parameters in each block."""
    labels: dict[str, list[str]] = {}
    for name in names:
        block, _, label = name.removesuffix("]").partition("[")
        labels.setdefault(block, []).append(label)
    return labels


def _parameters(design: Design, real: Fits, labels: Mapping[str, list[str]]) -> Tables:
    parameters, start, options = real.parameters, real.start(), design.options
    if start.inverse_hessian is None:
        raise RuntimeError("The fit to the real data has no Hessian")
    free = parameters.lower < parameters.upper
    assert isinstance(options, WhaleScaa)
    mean, sd = options.build(design.data).parameters.normal_priors(options.priors)
    return {
        "block_sizes": [len(block) for block in labels.values()],
        "start": start.values,
        "lower": parameters.lower,
        "upper": parameters.upper,
        "cholesky": np.linalg.cholesky(start.inverse_hessian[np.ix_(free, free)]),
        "prior_mean": mean[np.isfinite(sd)],
        "prior_sd": sd[np.isfinite(sd)],
    }


def _biology(design: Design) -> Tables:
    options, ages, years = design.options, design.ages, design.years
    assert options.mortality.ages and options.capacity_years and options.growth.walk_from
    return {
        "maturity": design.maturity(ages, design.years)[0],
        "mortality_basis": _hats(ages, options.mortality.ages) @ np.eye(3)[[0, 1, 1, 2]],
        "capacity_basis": _hats(years, options.capacity_years),
        "growth_period": np.cumsum(years >= options.growth.walk_from),
        "edges": design.data.lengths.classes[1:],
        "midpoints": length_midpoints(design.data.lengths.classes),
        "recruitment_sd": cast(float, options.recruitment_sd),
        "walk_sd": cast(float, options.growth.walk_sd),
    }


def _hats(x: Ints, knots: Sequence[int]) -> Floats:
    """The weights of linear interpolation, as (x, knot)."""
    return np.transpose([np.interp(x, knots, row) for row in np.eye(len(knots))])


class _Curves:
    """A vulnerability curve for each peak among the parameters."""

    def __init__(self, design: Design, labels: Mapping[str, list[str]]) -> None:
        self._design, self._labels = design, labels
        self._peaks = [label.split(", ") for label in labels["vulnerability_peak"]]
        self._owners = [", ".join(parts[:3]) for parts in self._peaks]

    def of(self, fleet: int, area: int, sex: int, year: int) -> int:
        first = self._owners.index(owner := ", ".join(self._design.curve(fleet, area, sex)))
        later = self._peaks[first + 1 : first + self._owners.count(owner)]
        return first + sum(int(parts[3]) <= year for parts in later)

    def tables(self) -> Tables:
        left, right = self._labels["log_left_width"], self._labels["log_right_width"]
        return {
            "curves": [
                (left.index(owner), right.index(owner) if owner in right else -1)
                for owner in self._owners
            ],
            "drift_sd": [
                cast(float, self._design.fleets[parts[0]].drift_sd) * (owner in self._owners[:i])
                for i, (owner, parts) in enumerate(zip(self._owners, self._peaks, strict=True))
            ],
        }


def _catches(design: Design, curves: _Curves, pseudo: Data) -> Tables:
    data = design.data
    return {
        "catches": [
            (2 * (design.lead + year) + sex, curves.of(fleet, area, sex, data.years[year]))
            for fleet, area, sex, year in np.argwhere(data.catch.taken)
        ],
        "landed": pseudo.catch.total[:, data.catch.taken],
        "catch_cv": design.options.catch_cv,
    }


def _samples(design: Design, curves: _Curves, pseudo: Data) -> Tables:
    options, lengths, count = design.options, pseudo.lengths, pseudo.replicates
    cells = 2 * (lengths.year - design.years[0]) + lengths.sex
    curve = list(map(curves.of, lengths.fleet, lengths.area, lengths.sex, lengths.year))
    tails, positions = _tails(design), np.arange(len(lengths.classes))
    pooling = positions.clip(tails[:, :1], tails[:, 1:])[..., None] == positions
    measured = np.einsum("rsl,slp->rsp", np.nan_to_num(lengths.measured), pooling)
    classes = design.classes
    key = np.nan_to_num(lengths.key) @ (pseudo.ages.clip(*classes[[0, -1]])[:, None] == classes)
    keys = np.zeros((count, 2 * len(design.years), *key.shape[2:]))
    np.add.at(keys.swapaxes(0, 1), cells, key.swapaxes(0, 1))
    weights = options.weights
    return {
        "samples": np.column_stack([cells, curve, tails]),
        "measured": measured.reshape(count, -1),
        "keys": keys.reshape(count, -1),
        "saturated": weights.lengths * _saturated(measured) + weights.keys * _saturated(key),
        "reading": misreading(*options.ageing.moments(design.ages), classes) + 1e-12,
        "length_weight": weights.lengths,
        "key_weight": weights.keys,
    }


def _tails(design: Design) -> Ints:
    """Each sample's shortest and longest class, after pooling."""
    data, lengths = design.data, design.data.lengths
    ends = [
        design.options.fleets[data.fleets[fleet]].lengths.get(data.sexes[sex], (0, np.inf))
        for fleet, sex in zip(lengths.fleet, lengths.sex, strict=True)
    ]
    return (np.searchsorted(lengths.classes, ends, side="right") - 1).clip(0)


def _saturated(counts: Floats) -> Floats:
    """Each replicate's log-likelihood under its samples' own proportions."""
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)
    return xlogy(counts, shares).reshape(len(counts), -1).sum(axis=1)


def _surveys(design: Design, curves: _Curves, indices: list[str], pseudo: Data) -> Tables:
    data, surveys, rows = design.data, design.data.surveys, []
    surveyed = np.unique(surveys.year).tolist()
    for survey, area, year in zip(surveys.survey, surveys.area, surveys.year, strict=True):
        name = surveys.names[survey]
        options = design.options.surveys.get(name, SelectiveSurvey())
        index = indices.index(f"{name}, {data.areas[area]}" if options.by_area else name)
        seen = [
            curves.of(data.fleets.index(options.fleet), area, sex, year) if options.fleet else -1
            for sex in range(2)
        ]
        rows.append([year - design.years[0], area, surveyed.index(year), index, *seen])
    return {
        "surveys": rows,
        "log_estimate": np.log(pseudo.surveys.estimate),
        "survey_cv": surveys.cv,
        "share_sd": cast(float, design.options.area_share_sd),
    }
