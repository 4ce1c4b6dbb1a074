"""Any data as a model of biomass sees them: one catch a year, and one index for each survey."""

from collections import Counter

import numpy as np

from stocks.arrays import ratio, total
from stocks.data import Catch, Data, Flags, Floats, Ints
from stocks.pooled_samples import Groups
from stocks.pooled_surveys import surveys_over_areas
from stocks.pooling import as_raised
from stocks.reported import is_weighed, reported_catch
from stocks.splits import WHOLE
from stocks.surveys import ANY_AGE, Form, Surveys, Unit


def in_biomass(data: Data) -> Data:
    """Data that have no weights stay in numbers."""
    data = as_raised(data)
    by_weight = is_weighed(data)
    caught = reported_catch(data, by_weight=by_weight)[:, None, None, None]
    catch = Catch(caught, (caught != 0).any(axis=0))
    return Data(
        years=data.years,
        ages=data.ages[:0],
        fleets=data.fleets if len(data.fleets) == 1 else (WHOLE,),
        areas=(WHOLE,),
        sexes=(WHOLE,),
        stocks=dict.fromkeys(data.stocks, (WHOLE,)) if len(data.stocks) == 1 else {},
        catch=Catch() if by_weight else catch,
        catch_in_weight=catch if by_weight else Catch(),
        surveys=_indices(data, in_one_area(data), by_weight),
    )


def in_one_area(data: Data) -> Surveys:
    """The surveys that models can fit, added up over any areas."""
    data = as_raised(data)
    is_whole = len(data.areas) == 1 and data.surveys.of_one_area.all()
    return data.surveys if is_whole else surveys_over_areas(data)


def of_one_age(surveys: Surveys) -> Flags:
    """By survey. Such an index of recruits says nothing of the biomass that is fished."""
    first, last = np.full(len(surveys.names), ANY_AGE), np.zeros(len(surveys.names), int)
    np.minimum.at(first, surveys.survey, surveys.youngest)
    np.maximum.at(last, surveys.survey, surveys.oldest)
    return first == last


def left_out(data: Data) -> Surveys:
    """The first replicate's estimates that are in no index."""
    surveys = in_one_area(data)
    is_used = np.isin(range(len(surveys.year)), [row for rows in _sums(surveys) for row in rows])
    return surveys.keep(~is_used & np.isfinite(surveys.estimate[0]) & (surveys.form != Form.AGED))


def unweighed(data: Data) -> list[str]:
    """The surveys whose numbers have to stand for biomass."""
    surveys = in_one_area(data)
    rows = np.array([row for rows in _sums(surveys) for row in rows], int)
    lacking = np.isnan(_weights(data, surveys)[:, rows]).all(axis=0) & is_weighed(data)
    return [surveys.names[i] for i in np.unique(surveys.survey[rows[lacking]])]


def _sums(surveys: Surveys) -> list[list[int]]:
    """The rows of each index in each year. A survey by age counts the same ages in every year.

    Those are the ages that it has most often. Only the design decides them.
    """
    is_usable = (surveys.form == Form.LOGNORMAL) & ~of_one_age(surveys)[surveys.survey]
    sums = []
    for i in np.unique(surveys.survey[is_usable]):
        own = np.flatnonzero(is_usable & (surveys.survey == i))
        spans = np.transpose([surveys.youngest, surveys.oldest, surveys.occasion])[own]
        if (spans == spans[0]).all():
            sums += [[row] for row in own.tolist()]
            continue
        by_year: dict[int, dict[tuple, int]] = {}
        for row, span in zip(own.tolist(), map(tuple, spans.tolist()), strict=True):
            if np.isfinite(surveys.first_estimate[row]):
                by_year.setdefault(int(surveys.year[row]), {})[span] = row
        for usual, _ in Counter(map(frozenset, by_year.values())).most_common(1):
            whole = (rows for rows in by_year.values() if usual <= rows.keys())
            sums += [[rows[span] for span in sorted(usual)] for rows in whole]
    return sums


def _weights(data: Data, surveys: Surveys) -> Floats:
    """(replicate, estimate): what turns each into biomass; NaN if nothing does."""
    in_numbers = surveys.unit[surveys.survey] == Unit.NUMBERS
    weights = np.where(in_numbers, np.nan, np.ones(surveys.estimate.shape))
    if "stock_weight" not in data.biology:
        return weights
    age = surveys.youngest.clip(*data.ages[[0, -1]]) - data.ages[0]
    at_age = data.biology_and_next("stock_weight")[surveys.year - data.years[0], age]
    weights = np.where(in_numbers & (surveys.by_age | (surveys.youngest > 0)), at_age, weights)
    for whole, rows in surveys.sampled_totals():
        if whole is not None and in_numbers[whole]:
            counts = surveys.estimate[:, rows]
            weights[:, whole] = ratio(total(counts * at_age[rows]), total(counts))
    return weights


def _indices(data: Data, surveys: Surveys, by_weight: bool) -> Surveys:
    if not (sums := _sums(surveys)):
        return Surveys()
    rows: Ints = np.concatenate(sums)
    groups = Groups(np.repeat(np.arange(len(sums)), [len(one) for one in sums]))
    parts, weights = surveys.select("estimate", rows), _weights(data, surveys)[:, rows]
    has_weights = np.isfinite(weights).any(axis=0)
    is_partial = np.isin(parts.survey, parts.survey[~has_weights])
    weights = np.where(is_partial, 1.0, weights)  # a series must have one unit
    size = parts.first_estimate * (weights[0] if (parts.youngest > 0).any() else 1.0)
    whole, variance = (groups.sum(one[None])[0] for one in (size, (size * parts.cv) ** 2))
    added = parts.select("estimate", groups.first)
    is_single = np.bincount(groups.of_row) == 1
    is_of_all = (surveys.unit == (Unit.BIOMASS if by_weight else Unit.NUMBERS)) | (
        surveys.unit == Unit.EXPLOITABLE
    )
    is_of_all &= ~np.isin(range(len(surveys.names)), parts.survey[parts.youngest > 0])
    start, end = _timing(data, surveys)
    indices = Surveys(
        names=surveys.names,
        absolute=surveys.absolute & is_of_all,
        survey=added.survey,
        area=np.zeros_like(added.area),
        year=added.year,
        cv=np.where(is_single, added.cv, ratio(np.sqrt(variance), whole)),
        estimate=groups.sum(parts.estimate * weights),
        prior_error=surveys.prior_error,
        first_estimate=whole,
        unit=np.full(len(surveys.names), Unit.BIOMASS if by_weight else Unit.NUMBERS),
        start=start,
        end=end,
        own_start=added.own_start,
        own_end=added.own_end,
    )
    return indices.only(np.isin(range(len(surveys.names)), added.survey))


def _timing(data: Data, surveys: Surveys) -> tuple[Floats, Floats]:
    spawning = np.median(data.biology.get("m_before_spawning", np.nan))
    own = np.select(
        [surveys.unit == Unit.SSB, surveys.unit == Unit.EXPLOITABLE], [spawning, 0.5], np.nan
    )
    start, end = (np.where(np.isnan(own), edge, own) for edge in (surveys.start, surveys.end))
    return start, end
