"""The keys of the whale population of the IWC's trials, which is always specified outright."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from operating_models.options.simulation import Simulation
from stocks.errors import OptionError


class BaleenOptions(Simulation):
    """Yield, depletion and density dependence are all of mature animals."""

    recruitment_keeps: Literal["median", "mean"] = "mean"
    msyr: Annotated[float, Field(gt=0, le=0.2)]
    msyl: Annotated[float, Field(ge=0.45, le=0.9)] = 0.6
    depletion: Annotated[float, Field(ge=0.01, le=0.9999)] | None = None
    """After the data's last catch. It sets the carrying capacity."""

    @model_validator(mode="after")
    def _one_stock(self) -> Self:
        why = "whales recruit to this fishery as they mature"
        self.refuse(["availability", "selectivity_tilt"], why)
        for name, fleet in self.fleets.items():
            fleet.refuse(["form", "over", "peak", "left", "right"], why, "fleets", name)
        self.refuse(["compensation"], "follows from msyr and msyl")
        self.refuse(["natal_homing"], "this model has one stock")
        if len(self.stocks) > 1:
            raise OptionError("stocks", "this model has one. Choose it with data.stocks.")
        for name, stock in self.stocks.items():
            stock.refuse(["resilience"], "follows from msyr and msyl", "stocks", name)
            if self.depletion:
                stock.refuse(["capacity"], "give either it or depletion, not both", "stocks", name)
        return self
