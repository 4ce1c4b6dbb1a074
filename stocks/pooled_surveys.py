"""Abundance estimates as those of single areas, or added up over all areas."""

from dataclasses import replace

import numpy as np

from stocks.arrays import ratio, total
from stocks.data import Data, Flags, Floats, Ints
from stocks.pooled_samples import Groups
from stocks.splits import WHOLE
from stocks.survey_coverage import Index, Occasion, areas_counted, indices
from stocks.surveys import Earlier, EarlierEstimate, Form, Surveys


def surveys_by_area(data: Data) -> Surveys:
    """An estimate of a stock or of joint areas is missing, unless it is one of a single area."""
    counted = areas_counted(data, stocks_mix=bool(data.mixing))
    is_usable = counted.sum(axis=1) == 1
    area = np.where(is_usable, counted.argmax(axis=1), data.surveys.area)
    surveys = _of_single_areas(data.surveys, area).without(~is_usable)
    # A missing part of a sample of ages would spoil the sample of that area.
    return surveys.keep(is_usable | (surveys.form != Form.AGED))


def surveys_over_areas(data: Data) -> Surveys:
    """A series that covers only some of the areas is a relative index."""
    surveys, series = data.surveys, indices(data)
    owner = np.array([one.survey for one in series], int)
    is_whole = np.array([one.areas == data.areas for one in series], bool)
    sums = [(i, rows) for i, one in enumerate(series) for rows in _sums(surveys, one)]
    if not sums:
        return _of_single_areas(surveys, np.zeros_like(surveys.area))
    weighted = replace(surveys, estimate=surveys.estimate * _sample_weights(data, series))
    parts = weighted.select("estimate", np.concatenate([rows for _, rows in sums]))
    groups = Groups(np.repeat(np.arange(len(sums)), [len(rows) for _, rows in sums]))
    added = _added(parts, groups).select("survey", owner)
    survey = np.array([i for i, _ in sums])
    is_unused = np.array([not one.occasions for one in series])
    return replace(
        _of_single_areas(added, np.zeros_like(survey)).without(is_unused[survey]),
        names=tuple(one.name for one in series),
        absolute=surveys.absolute[owner] & is_whole,
        survey=survey,
    )


def left_out(data: Data, *, pools_areas: bool) -> Flags:
    """The first replicate's estimates that count for nothing after either of those."""
    is_known = np.isfinite(data.surveys.estimate[0])
    if not pools_areas:
        return is_known & (areas_counted(data, stocks_mix=bool(data.mixing)).sum(axis=1) != 1)
    is_lost = is_known.copy()
    for index in indices(data):
        for rows in (rows for occasion in index.occasions for rows in occasion.sums):
            is_lost[rows] &= ~is_known[rows].all()
    return is_lost


def earlier_over_areas(data: Data) -> Earlier:
    """Only where one survey has an estimate of every area."""
    found: dict[tuple[str, int], list[EarlierEstimate]] = {}
    for one in data.earlier.estimates:
        if one.area in data.areas:
            found.setdefault((one.survey, one.year), []).append(one)
    sums = []
    for (survey, year), parts in found.items():
        if sorted(one.area for one in parts) == sorted(data.areas):
            estimate = sum(one.estimate for one in parts)
            sd = float(np.linalg.norm([one.estimate * one.cv for one in parts]))
            sums.append(EarlierEstimate(survey, WHOLE, year, estimate, sd / estimate))
    return data.earlier._replace(estimates=tuple(sums))


def _of_single_areas(surveys: Surveys, area: Ints) -> Surveys:
    none = Surveys()
    return replace(surveys, area=area, stock=none.stock, joint_areas=none.joint_areas)


def _sums(surveys: Surveys, index: Index) -> list[list[int]]:
    """A survey that has none keeps its rows, to be set missing, so that options still find it."""
    if not index.occasions:
        return [[row] for row in np.flatnonzero(surveys.survey == index.survey).tolist()]
    return [rows for occasion in index.occasions for rows in occasion.sums]


def _added(parts: Surveys, groups: Groups) -> Surveys:
    """A count that joins other estimates stands for its whole area, with its Poisson error."""

    def each_sum(values: np.ndarray) -> Floats:
        return groups.sum(1.0 * values[None])[0]

    def in_all(flags: Flags) -> Flags:
        return each_sum(~flags) == 0

    is_count, is_aged = parts.form == Form.SIGHTINGS, parts.form == Form.AGED
    is_raised = is_count & ~in_all(is_count)[groups.of_row]
    scale = np.where(is_raised, 1 / parts.coverage, 1.0)
    poisson = np.where(is_raised, 1 / np.fmax(parts.first_estimate, 1), 0.0)
    share = _shares(parts.first_estimate[None] * scale, groups)[0]
    cv = np.sqrt(each_sum(share**2 * (parts.cv**2 + poisson)))
    added = parts.select("estimate", groups.first)
    if parts.covariance.size:
        loadings = share * (groups.of_row == np.arange(len(cv))[:, None])
        covariance = loadings @ parts.covariance @ loadings.T
        cv = np.sqrt(cv**2 + covariance.diagonal())
        added = replace(added, covariance=covariance - np.diag(covariance.diagonal()))
    if parts.drawn_cv.size:
        drawn = _shares(parts.estimate * scale, groups) ** 2 * (parts.drawn_cv**2 + poisson)
        between = cv**2 - each_sum(share**2 * (parts.cv**2 + poisson))
        added = replace(added, drawn_cv=np.sqrt((groups.sum(drawn) + between).clip(min=0)))
    form = np.where(in_all(is_count | is_aged), added.form, Form.LOGNORMAL)
    return replace(
        added,
        estimate=groups.sum(parts.estimate * scale),
        first_estimate=each_sum(parts.first_estimate * scale),
        cv=np.where(in_all(parts.cv > 0), cv, 0.0),
        form=np.where(in_all(parts.form != Form.MINIMUM), form, Form.MINIMUM),
        coverage=np.where(in_all(is_count), added.coverage, 1.0),
        limit=np.where(in_all(parts.limit > 0), each_sum(parts.limit), 0.0),
        additional_share=each_sum(parts.additional_share) / np.bincount(groups.of_row),
    )


def _shares(estimates: Floats, groups: Groups) -> Floats:
    """(replicate, row): of each in its sum. They are equal where that sum is 0 or missing."""
    whole = groups.sum(estimates)[:, groups.of_row]
    equal = 1 / np.bincount(groups.of_row)[groups.of_row]
    return np.where(whole > 0, ratio(estimates, whole), equal)


def _sample_weights(data: Data, series: list[Index]) -> Floats:
    """(replicate, estimate): factors by which each area's sample of ages counts by its animals."""
    weights = np.ones(data.surveys.estimate.shape)
    for index in series:
        for occasion in index.occasions if data.surveys.has_samples[index.survey] else ():
            if len(occasion.parts) > 1:
                _weigh_samples(data, occasion, weights)
    return weights


def _weigh_samples(data: Data, occasion: Occasion, weights: Floats) -> None:
    """Samples are added as they are unless each has one total, from which its animals follow."""
    surveys, samples, sizes, animals = data.surveys, [], [], []
    for rows in map(np.array, occasion.parts):
        is_aged = surveys.form[rows] == Form.AGED
        if not is_aged.any() or (~is_aged).sum() != 1:
            return
        counts = surveys.estimate[:, rows[is_aged]]
        in_units = total(counts * data.class_weights(surveys, rows[is_aged]))
        samples.append(rows[is_aged])
        sizes.append(total(counts))
        animals.append(surveys.estimate[:, rows[~is_aged][0]] * ratio(sizes[-1], in_units))
    all_sizes, all_animals = sum(sizes, np.zeros(1)), sum(animals, np.zeros(1))
    for rows, size, own in zip(samples, sizes, animals, strict=True):
        factor = ratio(ratio(own, all_animals), ratio(size, all_sizes))
        weights[:, rows] = np.where(all_animals > 0, factor, 1.0)[:, None]
