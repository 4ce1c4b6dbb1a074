"""The options that estimators start from."""

import pytest

from experiments.reading.suggestions import for_model
from tests.support import split_stocks


@pytest.mark.parametrize(
    ("catches", "free"), [("9,9,6,4,3,2", [1, 2]), ("9,9,6,2,0.2,0", [1, 2, 3, 4])]
)
def test_selectivity_is_free_at_every_age_if_a_fleet_is_domed(tmp_path, catches, free):
    rows = f"fleet,year,1,2,3,4,5,6\nline,2001,9,9,6,4,3,2\nseine,2001,{catches}"
    options = for_model("fish_scaa", split_stocks.read(tmp_path, catch_at_age=rows), {})
    assert [one["selectivity"]["groups"] for one in options["fleets"].values()] == [free] * 2
