"""The years in which something was observed."""

import numpy as np

from stocks.data import Data, Ints


def observed_years(data: Data, tables: frozenset[str]) -> Ints:
    """In any of these `tables` of the first replicate. A survey after the last catch is of that.

    Where the numbers aged count and the totals do not, a catch is observed only if some were aged.
    """
    found = np.zeros(len(data.years), bool)
    for totals in (data.catch, data.catch_in_weight):
        if "catch" in tables and totals:
            found |= (totals.total[0] > 0).any(axis=(0, 1, 2))
    if "catch_at_age" in tables and (catch := data.catch_at_age):
        rows = (catch.numbers[0] > 0).any(axis=-1)
        if "aged" in tables and "catch" not in tables and catch.aged.any():
            rows &= catch.aged[0] > 0
        found |= rows.any(axis=(0, 1))
    if "surveys" in tables and (surveys := data.surveys):
        # A peel keeps the next year of a survey that runs past the catches.
        is_ahead = np.isin(surveys.survey, surveys.survey[surveys.year > data.years[-1]])
        found |= np.isin(data.years, (surveys.year - is_ahead)[np.isfinite(surveys.estimate[0])])
    if tables & {"lengths", "age_at_length"} and (lengths := data.lengths):
        found |= np.isin(data.years, lengths.year[lengths.measured[0].sum(axis=1) > 0])
    if "marks" in tables and (marks := data.marks):  # a catch without a mark is observed too
        could_report = (data.has_total.any(axis=0) & (marks.reporting > 0)).any(axis=(0, 1))
        found |= could_report & marks.at_large(data.years).any(axis=0)
        found |= (marks.type_b[0] > 0).any(axis=(0, 2))
    if "tags" in tables:
        found |= np.isin(data.years, data.tags.year[np.isfinite(data.tags.recaptured[0])])
    if "examined" in tables and data.marks.examined.size:
        found |= data.marks.examined.any(axis=1)
    return data.years[found & (data.years <= data.last_year)]
