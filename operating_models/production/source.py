"""What a truth of one biomass starts from, and what its keys need. It needs no numba."""

import numpy as np

from operating_models.design.plan import Design
from operating_models.options.production import ProductionOptions
from stocks.catches import require_totals
from stocks.data import Data
from stocks.description import Description
from stocks.errors import OptionError, require_name
from stocks.in_biomass import in_biomass
from stocks.population import Series
from stocks.production import CHOICES, axes


def specified(options: ProductionOptions, data: Data) -> Description:
    """It takes the data's catches."""
    data = in_biomass(data)
    if data.step != 1:
        raise OptionError((), "needs annual catches, to be specified outright")
    require_totals(data)
    for key in (key for key in ("msy", "unfished_biomass") if getattr(options, key) is None):
        raise OptionError((), f"with no condition_on, {key} is required")
    if "fishing" in options.redraw:
        raise OptionError("redraw", '"fishing" needs a fit. This truth takes the data\'s catches.')
    usual = {"shape": 2.0, "production_sd": 0.0, "catch_cv": 0.0}
    source = Description.outline(axes(data), CHOICES, data).but(is_fit=False)
    return source.reporting(**{name: Series((), np.full(1, one)) for name, one in usual.items()})


def check_names(design: Design) -> None:
    options, names = design.options, design.data.surveys.names
    for name in options.surveys:
        require_name(("surveys", name), "survey", name, names)
    for name in options.survey_drift:
        require_name("survey_drift", "survey", name, names)
