"""The keys of the catch limit algorithm: its tuning. The priors are the IWC's."""

from typing import Annotated

from pydantic import Field

from stocks.options import Options, Positive


class ClaOptions(Options):
    quantile: Annotated[float, Field(ge=0.01, le=0.99)] = 0.402
    slope: Positive = 3.0
    protection: Annotated[float, Field(ge=0, lt=1)] = 0.54
    """The depletion below which nothing is to be caught."""
