"""Making a younger plus group, in the catch, the biology and the surveys."""

from dataclasses import replace

import numpy as np

from stocks.catches import plus_groups
from stocks.data import Data, Discards, Flags, Floats, Ints
from stocks.errors import Caution, OptionError
from stocks.surveys import ANY_AGE, Form, Surveys


def pool_old_ages(data: Data, plus_age: int, cautions: list[Caution]) -> Data:
    """Its biology is the mean of its ages, weighted by their catch."""
    if not data.catch_at_age or plus_age not in data.ages[2:]:
        raise OptionError("plus_age", "must be one of the catch-at-age's ages after the second")
    catch, old = data.catch_at_age, data.ages >= plus_age
    starts, first = np.flatnonzero(data.ages <= plus_age), int(old.argmax())

    def pooled(array: Floats) -> Floats:
        return np.add.reduceat(array, starts, axis=-1)

    # A plus group of the data's own that starts at this age or later is whole within the new one.
    inside = plus_groups(data) & ~plus_groups(data)[..., [first - 1]]
    numbers = pooled(np.where(inside, np.nan_to_num(catch.numbers), catch.numbers))
    is_pooled = np.logical_or.reduceat(catch.without_own_catch & ~inside, starts, axis=-1)

    cv, lengths = catch.cv, data.lengths
    if cv.size:  # of a sum of independent parts, where all state one
        of_sum = np.sqrt(pooled((catch.numbers * cv) ** 2)) / np.where(numbers > 0, numbers, np.nan)
        cv = np.concatenate([cv[..., :first], of_sum[..., first:]], axis=-1)

    # A year without catch at those ages, or with a plus group among them, weighs as all others do.
    caught = np.nansum(catch.numbers[0] * ~catch.without_own_catch, axis=(0, 1)) * old
    told = caught.any(axis=1) & ~catch.without_own_catch[..., old].any(axis=(0, 1, 3))
    usual = caught[told].sum(axis=0) if told.any() else 1.0 * old
    weights = np.where(old, np.where(told[:, None], caught, usual), 1.0)

    def mean(values: Floats, weights: Floats) -> Floats:
        return pooled(values * weights) / pooled(weights)

    discards, by_series = data.discards, dict.fromkeys(data.biology, weights)
    if discards:
        by_series |= _weights_of_parts(data, old, weights)
        discards = Discards(pooled(np.where(inside & np.isnan(catch.numbers), 0, discards.numbers)))

    weight, measured = catch.weight, data.measured
    if weight.size:
        share = np.where(old, np.nan_to_num(catch.numbers[0]) + 1e-300, 1.0)
        weight = np.exp(mean(np.log(weight), share))
        weight[..., :first] = catch.weight[..., :first]
    if measured:
        measured = replace(
            measured, values=mean(measured.values, np.vstack([weights, weights[-1]]))
        )

    return replace(
        data,
        ages=data.ages[starts],
        measured=measured,
        catch_at_age=replace(catch, numbers=numbers, is_pooled=is_pooled, cv=cv, weight=weight),
        discards=discards,
        lengths=replace(lengths, key=pooled(lengths.key)) if lengths else lengths,
        surveys=pool_survey_ages(data.surveys, plus_age, int(data.ages[-1]), cautions),
        biology={name: mean(values, by_series[name]) for name, values in data.biology.items()},
        next_biology={name: mean(v, by_series[name][-1]) for name, v in data.next_biology.items()},
        ends_in_plus=True,
    )


def _weights_of_parts(data: Data, old: Flags, of_catch: Floats) -> dict[str, Floats]:
    """(year, age): what each age counts for in the mean weights of landings and of discards."""
    catch = data.catch_at_age
    has_own = old & ~catch.without_own_catch.any(axis=(0, 1))
    discarded = np.nansum(data.discards.numbers[0], axis=(0, 1))
    landed = np.nansum(catch.numbers[0], axis=(0, 1)) - discarded
    found = {}
    for name, numbers in (("landings_weight", landed), ("discard_weight", discarded)):
        is_known = (has_own == old).all(axis=1) & (numbers[:, old] > 0).any(axis=1)
        found[name] = np.where(is_known[:, None] & old, numbers, of_catch)
    return found


def pool_survey_ages(
    surveys: Surveys, plus_age: int, last_age: int, cautions: list[Caution]
) -> Surveys:
    """Sum each year's real estimates from `plus_age` on, where they reach at least `last_age`.

    Any other estimate of only part of the plus group is left out.
    """
    partial = (surveys.oldest >= plus_age) & (surveys.oldest < last_age)
    partial |= surveys.youngest > plus_age
    estimate, cv, oldest = surveys.estimate.copy(), surveys.cv.copy(), surveys.oldest.copy()
    kept, aged = ~partial, surveys.form == Form.AGED
    summable = (aged | (surveys.form == Form.LOGNORMAL)) & (surveys.youngest >= plus_age)
    for i in np.unique(surveys.survey[partial]):
        own, lost = surveys.survey == i, partial & (surveys.survey == i)
        samples = np.transpose([surveys.places, surveys.year, aged])
        for sample in np.unique(samples[lost], axis=0):
            rows = np.flatnonzero(own & summable & (samples == sample).all(axis=1))
            rows = rows[np.argsort(surveys.youngest[rows])]
            if _follow_on(surveys, rows, plus_age, last_age):
                parts, first = surveys.estimate[0, rows], rows[0]
                estimate[0, first], oldest[first] = parts.sum(), ANY_AGE
                cv[first] = _cv_of_sum(parts, surveys.cv[rows])
                kept[rows], lost[rows] = rows == first, False
        if lost.any():
            finding = f"Survey {surveys.names[i]} has estimates of part of the plus group "
            finding += f"{plus_age}+, which are left out."
            cautions.append(Caution(finding, f"Give their sum as the age {plus_age}+."))
    pooled = replace(surveys, estimate=estimate, first_estimate=estimate[0], cv=cv, oldest=oldest)
    pooled = pooled.keep(kept)
    return pooled.with_limits() if partial.any() else pooled


def _follow_on(surveys: Surveys, rows: Ints, first: int, last: int) -> bool:
    """Whether these estimates hold each age from the first to at least the last, once."""
    youngest, oldest = surveys.youngest[rows], surveys.oldest[rows]
    if not len(rows) or np.isin(rows, surveys.correlated).any():
        return False
    return youngest[0] == first and oldest[-1] >= last and (youngest[1:] == oldest[:-1] + 1).all()


def _cv_of_sum(parts: Floats, cvs: Floats) -> float:
    """Of independent parts; 0 if any states none."""
    if not (cvs.all() and parts.sum() > 0):
        return cvs.max() * cvs.all()
    return float(np.linalg.norm(parts * cvs) / parts.sum())
