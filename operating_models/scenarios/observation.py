"""What surveys see, how catches and ages are misreported, and what becomes of marks."""

import numpy as np

from operating_models.design.past import constant_bias
from operating_models.design.plan import Design
from operating_models.scenarios.places import years_of
from stocks.ages import Ageing
from stocks.choices import Driver
from stocks.description import Description
from stocks.errors import OptionError, require_name
from stocks.grid import spread
from stocks.surveys import Unit


def surveys(description: Description, design: Design) -> Description:
    options, data, own = design.options, design.data, description.observation
    names, areas = data.surveys.names, description.names("area")
    if (
        any(one.unit in ("biomass", "ssb") for one in options.sampling.surveys)
        and not description.has_weights
    ):
        raise OptionError(
            ("sampling", "surveys", "unit"), "needs a population with weights and maturity"
        )
    if data.surveys.unit.any() and not description.has_weights:
        cause = "the data have surveys of biomass, and this population has no weights"
        raise OptionError((), f"{cause}. Give stocks.NAME.growth.SEX.weight.")
    if Unit.SSB in data.surveys.unit and not description.has_ssb:
        raise OptionError((), "the data have a survey of SSB, and this population has none")
    for stock in sorted(set(data.surveys.stock[design.new_estimates].tolist()) - {""}):
        require_name(("sampling", "surveys", "stock"), "stock", stock, description.names("stock"))
    for name in options.survey_drift:
        require_name("survey_drift", "survey", name, names)
    if not options.surveys:
        return description
    catchability, selectivity, linked = (
        spread(array, {1: len(names)})
        for array in (own.catchability, own.survey_selectivity, own.linked_selectivity)
    )
    reach = spread(own.survey_reach, {0: len(names), 1: len(areas)})
    tied = list(description.choices.survey_fleets)
    tied += [None] * (len(names) - len(tied))
    for name, survey in options.surveys.items():
        require_name(key := ("surveys", name), "survey", name, names)
        i = names.index(name)
        if not description.choices.has_capacity:
            survey.refuse(["errors"], "needs a carrying capacity, for the depletion", *key)
        catchability[:, i] = survey.catchability or catchability[:, i]
        catchability[:, i] *= constant_bias(options, name)
        if survey.fleet:
            require_name((*key, "fleet"), "fleet", survey.fleet, data.fleets)
            tied[i], selectivity[:, i], linked[:, i] = data.fleets.index(survey.fleet), 1.0, 1.0
        if survey.areas:
            if not options.areas or len(data.areas) > 1:
                raise OptionError((*key, "areas"), "must be among the truth's own `areas`")
            for area in survey.areas:
                require_name((*key, "areas"), "area", area, areas)
            reach[i] = np.isin(areas, survey.areas)
    own = own.but(
        catchability=catchability,
        survey_selectivity=selectivity,
        linked_selectivity=linked,
        survey_reach=reach,
    )
    return description.but(observation=own).choosing(survey_fleets=tuple(tied))


def catches(description: Description, design: Design) -> Description:
    options, own = design.options, description.observation
    if options.sampling.totals == "weight" and not description.has_weights:
        raise OptionError(("sampling", "totals"), "needs a population with weights")
    if options.catch_cv is not None and not design.data.catch_parts:
        cv = np.full((1, 1), float(options.catch_cv))
        own = own.but(
            catch_cv=cv, total_cv=None if description.choices.driver is Driver.CATCH else cv
        )
    if ageing := options.misreading:
        if own.reader_mean is not None:
            mean, sd = ageing.moments(description.ages)
            own = own.but(reader_mean=mean[None], reader_sd=sd[None])
        if own.ageing_mean is not None:
            mean, sd = ageing.moments(description.ages)
            own = own.but(ageing_mean=mean[None], ageing_sd=sd[None])
        elif "ageing_cv" in description.estimates:
            own = own.but(
                ageing_cv=np.full(1, ageing.cv if ageing == Ageing(cv=ageing.cv) else np.nan)
            )
    for name in ("ageing_bias_factor", "ageing_sd_factor"):
        if factor := getattr(options, name):
            own = own.but(**{name: factor(years_of(description, design))[None]})
    return description.but(observation=own)


def marks(description: Description, design: Design) -> Description:
    options, own, fleets = design.options, description.observation, design.data.fleets
    for name in ("tag_mortality", "tag_loss", "recapture_cv"):
        if (value := getattr(options, name)) is not None:
            own = own.but(**{name: np.full(1, float(value))})
    if (given := options.reporting) is not None:
        reporting = spread(own.tag_reporting, {1: len(fleets)})
        for name, share in (
            given if isinstance(given, dict) else dict.fromkeys(fleets, given)
        ).items():
            require_name("reporting", "fleet", name, fleets)
            reporting[:, fleets.index(name)] = share
        own = own.but(tag_reporting=reporting)
    return description.but(observation=own)
