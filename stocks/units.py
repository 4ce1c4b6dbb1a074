"""What a stock's numbers are counted in. Units are labels only: nothing is converted."""

from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from stocks.errors import OptionError
from stocks.options import Options

_KINDS = {
    "numbers": "numbers recruits abundance catch landings mature_females capacity area_abundance "
    "catch_limit discards",
    "biomass": "ssb biomass recruit_ssb catch_in_weight landings_in_weight msy bmsy "
    "stochastic_msy stochastic_bmsy unfished_biomass advice",
    "weight": "stock_weight catch_weight landings_weight discard_weight",
    "length": "asymptotic_length length_sd length_midpoint",
    "per year": "mortality next_mortality fishing_mortality fleet_mortality growth_rate msyr "
    "fleet_msyr fmsy stochastic_fmsy starting_f",
    "ratio": "b_over_bmsy f_over_fmsy starting_f_over_fmsy",
    "years": "age_at_zero_length ageing_mean ageing_sd",
    "share": "area_share mean_area_share mixing exploitation maturity untracked msyl shortfall "
    "landed_share",
}
_COUNTS = {"animals": 1, "fish": 1, "whales": 1, "thousands": 10**3, "millions": 10**6}
_GRAMS = {"g": 1, "kg": 10**3, "tonnes": 10**6, "thousand tonnes": 10**9}
_ALIASES = {"t": "tonnes", "grams": "g", "kilograms": "kg"}


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be a word or two, such as 'thousands' or 'kg'")
    return text.strip()


_Label = Annotated[str, Field(max_length=24), AfterValidator(_one_line)]


class Units(Options):
    numbers: _Label | None = None
    weight: _Label | None = None
    """Of one animal."""
    biomass: _Label | None = None
    """By default, that of the numbers times that of the weight."""
    ssb: _Label | None = None
    """If it is not that of biomass."""
    length: _Label | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Units":
        if self._product and _grams(self.biomass) not in (0, _grams(self._product)):
            cause = f"{self.numbers} times {self.weight} is {self._product}, not {self.biomass}"
            raise OptionError("biomass", f"{cause}. Units are labels, and nothing is converted.")
        return self

    def of(self, series: str) -> str:
        """As an axis would name it."""
        kind = next((kind for kind, names in _KINDS.items() if series in names.split()), "no units")
        stated = {
            "numbers": self.numbers or "the data's numbers",
            "weight": self.weight or "the data's weights",
            "length": self.length or "the data's lengths",
            "biomass": self.biomass or self._product or self._unnamed_product,
        }
        return self.ssb if self.ssb and series.endswith("ssb") else stated.get(kind, kind)

    @property
    def _product(self) -> str | None:
        """The name of numbers times weight, where both are known and it has one."""
        count, grams = _COUNTS.get((self.numbers or "").lower(), 0), _grams(self.weight)
        return next((name for name, size in _GRAMS.items() if size == count * grams), None)

    @property
    def _unnamed_product(self) -> str:
        return f"{self.numbers or 'numbers'} x {self.weight or 'weight'}"


def _grams(name: str | None) -> int:
    """0 for a unit that is not known."""
    name = (name or "").lower()
    return _GRAMS.get(_ALIASES.get(name, name), 0)
