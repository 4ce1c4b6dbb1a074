"""The options of deviations: their SDs, and whether they are penalised or integrated out."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ValidatorFunctionWrapHandler, WrapValidator, model_validator

from stocks.data import Data
from stocks.errors import OptionError
from stocks.options import NonNegative, Options, Parameter, Positive, Unused, checked_as


def _sd(kind: Any) -> WrapValidator:
    """A fixed one stays a plain number, however it is written."""

    def read(value: Any, _: ValidatorFunctionWrapHandler) -> float | Parameter:
        if isinstance(value, list | tuple):
            raise ValueError('give a number, "estimate" or { bounds = [lower, upper] }')
        if isinstance(value, str | Mapping | Parameter):
            parameter = Parameter.model_validate(value)
            if parameter.value is None:
                parameter.require_within("bounds", 1e-6, 1e6)
                return parameter
            value = parameter.value
        return checked_as(kind, value)

    return WrapValidator(read)


Sd = Annotated[Positive | Parameter, _sd(Positive)]
SdOrNone = Annotated[NonNegative | Parameter, _sd(NonNegative)]
"""0 stands for no such deviations."""


class Deviating(Options):
    """A model that may have deviations."""

    likelihood: Literal["penalised", "marginal"] = "penalised"

    @abstractmethod
    def spreads(self) -> Mapping[tuple[str, ...], object]:
        """The keys that set the size of deviations, each with its value."""

    @abstractmethod
    def has_deviations(self, data: Data) -> bool: ...

    @model_validator(mode="after")
    def _can_estimate(self) -> Self:
        for key, value in self.spreads().items():
            if isinstance(value, Parameter) and self.likelihood != "marginal":
                cause = "since a penalised likelihood would shrink the deviations to nothing"
                raise OptionError(
                    key, f'can be estimated only with likelihood = "marginal", {cause}'
                )
        return self

    @property
    def estimates_recruitment_sd(self) -> bool:
        keys = (("recruitment_sd",), ("recruitment", "sd"))
        return any(isinstance(self.spreads().get(key), Parameter) for key in keys)

    def integrates(self, data: Data) -> bool:
        return self.likelihood == "marginal" and self.has_deviations(data)

    def is_penalised(self, data: Data) -> bool:
        return self.likelihood == "penalised" and self.has_deviations(data)

    def unused_likelihood(self, data: Data) -> Iterator[Unused]:
        if not self.has_deviations(data):
            yield Unused(["likelihood"], "with these options and data it has no deviations")
