"""An estimator as a plug-in: F from the slope of each year's log catch against age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class CatchCurve:
    first_age: int = 4  # each field is an option in the trial file

    needs = ("catch_at_age",)

    def estimate(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.Series]:
        catch = tables["catch_at_age"].pivot_table("catch", "year", "age", "sum")
        catch = catch.loc[:, self.first_age :].iloc[:, :-1]  # without the plus group
        ages = catch.columns.to_numpy()
        (slope, _), covariance = np.polyfit(ages, np.log(catch.T), 1, cov=True)
        mortality = tables["mortality"].pivot(index="year", columns="age", values="mortality")
        return {
            "fishing_mortality": -slope - mortality[ages].mean(axis=1),
            "fishing_mortality_se": pd.Series(np.sqrt(covariance[0, 0]), catch.index),
        }
