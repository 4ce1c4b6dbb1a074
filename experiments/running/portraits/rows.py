"""The figures of a portrait: quantiles of its sample, beside the real data or the fit to them."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.running.portraits.sample import Sample
from management import indicators
from stocks.data import Data, Floats, Ints
from stocks.in_biomass import in_biomass
from stocks.population import Population
from stocks.recruit_curves import Curve, Pairs, recruit_lag
from stocks.reported import reported_catch
from stocks.surveys import Form

BIOLOGY = ("stock_weight", "catch_weight", "maturity", "mortality")
OF_RECRUITS = ("recruit_level", "recruit_ssb", "recruitment_sd", "recruitment_autocorrelation")
_CURVE_POINTS = 61
_Z_95 = 1.645


def rows(sample: Sample, real: Data, fit: Population | None) -> pd.DataFrame:
    """`fit` is of the data as they are."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "All-NaN slice")
        parts = [
            *_of_data(sample, real),
            *_of_truths(sample.truths, fit),
            *_of_curve(sample.truths, real),
        ]
    return pd.concat(parts, ignore_index=True).dropna(how="all", subset=["real", "median"])


def _quantiles(quantity: str, values: Floats, **columns: object) -> pd.DataFrame:
    """`values` are (replicate, row)."""
    low, median, high = np.nanquantile(values, [0.05, 0.5, 0.95], axis=0)
    table = {"quantity": quantity, "real": np.nan, "q05": low, "median": median, "q95": high}
    return pd.DataFrame(table | columns)


def _beside(values: Floats, own: Ints, years: Ints) -> Floats:
    """From their `own` years to these, with NaN in any other."""
    return pd.Series(values, own).reindex(years).to_numpy()


def _of_data(sample: Sample, real: Data) -> Iterator[pd.DataFrame]:
    made, real = sample.data, real if sample.truths.choices.has_ages else in_biomass(real)
    has_weights = real.catch_at_age and "stock_weight" in real.biology
    by_weight = bool(real.catch_in_weight or (has_weights and "ssb" in sample.truths))
    given, simulated = (reported_catch(one, by_weight=by_weight) for one in (real, made))
    yield _quantiles(
        "catch",
        simulated,
        part="weight" if by_weight else "numbers",
        year=made.years,
        real=_beside(given[0], real.years, made.years),
    )
    for name in made.surveys.names:
        years, simulated = _index(made, name)
        own, given = _index(real, name)
        if len(years):  # a survey may have only samples
            real_index = _beside(given[0], own, years)
            yield _quantiles("index", simulated, part=name, year=years, real=real_index)


def _index(data: Data, name: str) -> tuple[Ints, Floats]:
    """A survey's years, and its estimates summed over ages and areas."""
    surveys = data.surveys
    own = (np.array(surveys.names)[surveys.survey] == name) & (surveys.form != Form.AGED)
    own &= np.isfinite(surveys.estimate[0])
    years = np.unique(surveys.year[own])
    return years, surveys.estimate[:, own] @ (surveys.year[own, None] == years)


def _of_truths(truths: Population, fit: Population | None) -> Iterator[pd.DataFrame]:
    """Biology is the mean over ages."""
    size = "ssb" if "ssb" in truths else "abundance" if truths.choices.has_ages else "biomass"
    biology = BIOLOGY if "fishing_mortality" in truths else ("mortality",)
    for name in (name for name in (size, "recruits", *biology) if name in truths):
        fitted = (
            _beside(indicators.yearly(fit, name)[0], fit.years, truths.years) if fit else np.nan
        )
        yield _quantiles(name, indicators.yearly(truths, name), year=truths.years, real=fitted)


def _of_curve(truths: Population, real: Data) -> Iterator[pd.DataFrame]:
    """Its band is that of single recruitments, about the median curve of the sample."""
    if "recruitment_autocorrelation" not in truths:
        return
    for name in OF_RECRUITS:
        yield _quantiles(name, truths.values(name).reshape(truths.replicates, -1)[:, :1])
    if not ("ssb" in truths and (curve := Curve.of(truths))):
        return
    years = real.years[real.years >= truths.years[0] + recruit_lag(truths)]
    ssb, recruits = (
        np.exp(np.nanmedian(one, axis=0))
        for one in Pairs.of(truths, (real.years[0], real.years[-1]))
    )
    yield _quantiles("stock_recruit", recruits[None], year=years, ssb=ssb, q05=np.nan, q95=np.nan)
    highest = np.nanmax(np.nanmedian(truths.values("ssb", "year"), axis=0))
    points = np.linspace(0, 1.1 * max(highest, np.nanmax(ssb)), _CURVE_POINTS)
    expected = np.median(curve.recruits(points[None] * np.ones((truths.replicates, 1))), axis=0)
    sd = np.median(truths.values("recruitment_sd"))
    spread, median = (
        np.exp(_Z_95 * sd),
        expected * np.exp(-(sd**2) / 2 * truths.choices.curve_is_mean),
    )
    yield _quantiles("curve", median[None], ssb=points, q05=median / spread, q95=median * spread)
