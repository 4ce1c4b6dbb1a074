"""The units that a stock states."""

import shutil

import pytest

import rorqual
from stocks.files.stock import BUNDLED, read_stock
from stocks.units import Units


@pytest.mark.parametrize(
    ("given", "biomass"),
    [
        ({"numbers": "thousands", "weight": "kg"}, "tonnes"),
        ({"numbers": "Millions", "weight": "g"}, "tonnes"),
        ({"numbers": "millions", "weight": "kg"}, "thousand tonnes"),
        ({"numbers": "thousands", "weight": "lb"}, "thousands x lb"),
        ({"numbers": "thousands", "weight": "kg", "biomass": "t"}, "t"),
        ({}, "numbers x weight"),
    ],
)
def test_biomass_is_numbers_times_weight(given, biomass):
    assert Units(**given).of("ssb") == biomass


def test_units_that_contradict_one_another_are_refused(tmp_path):
    folder = shutil.copytree(BUNDLED / "fish_synthetic", tmp_path / "stock")
    (folder / "stock.toml").write_text(
        '[units]\nnumbers = "millions"\nweight = "kg"\nbiomass = "t"'
    )
    with pytest.raises(rorqual.InputError, match=r"stock.toml.*units.biomass.*is thousand tonnes"):
        read_stock(folder)
