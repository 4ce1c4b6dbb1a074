"""Writes the tables of the bundled stock fish_synthetic. Every value here is synthetic."""

import numpy as np
import pandas as pd

from stocks.files.stock import BUNDLED

FOLDER = BUNDLED / "fish_synthetic"
YEARS, AGES = np.arange(1995, 2025), np.arange(1, 9)
MORTALITY = np.array([0.35, 0.25, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2])
MATURITY = np.array([0, 0.2, 0.6, 0.9, 1, 1, 1, 1])
WEIGHT = np.round(4 * (1 - np.exp(-0.3 * (AGES + 0.3))) ** 3, 3)
SELECTIVITY = np.array([0.08, 0.45, 0.85, 1, 1, 1, 1, 1])
F = np.interp(YEARS, [1995, 2008, 2016, 2024], [0.25, 0.7, 0.4, 0.3])[:, None] * SELECTIVITY
SURVEY_AGES = 6


def numbers(random: np.random.Generator) -> np.ndarray:
    """In thousands, with lognormal recruits and a plus group."""
    survival, stock = np.exp(-F - MORTALITY), np.zeros(F.shape)
    stock[:, 0] = 20_000 * random.lognormal(0, 0.5, len(YEARS))
    stock[0, 1:] = 20_000 * np.cumprod(survival[0, :-1])
    stock[0, -1] /= 1 - survival[0, -1]
    for y in range(1, len(YEARS)):
        stock[y, 1:] = (stock * survival)[y - 1, :-1]
        stock[y, -1] += (stock * survival)[y - 1, -1]
    return stock


def write(name: str, table: pd.DataFrame) -> None:
    text = table.to_csv(index=False, lineterminator="\n", float_format="%.5g")
    (FOLDER / f"{name}.csv").write_text(f"# Synthetic data.\n{text}")


def main() -> None:
    random = np.random.default_rng(1)
    stock, z = numbers(random), F + MORTALITY
    catch = stock * F / z * -np.expm1(-z) * random.lognormal(0, 0.15, F.shape)
    index = (
        0.01 * stock * np.exp(-z / 2) * np.sqrt(SELECTIVITY) * random.lognormal(0, 0.25, F.shape)
    )
    by_year = pd.DataFrame({"year": YEARS})
    write("catch_at_age", by_year.join(pd.DataFrame(catch, columns=[*AGES[:-1], f"{AGES[-1]}+"])))
    survey = by_year.assign(survey="summer", kind="relative", start=0.5, cv="")
    write("surveys", survey.join(pd.DataFrame(index, columns=AGES).iloc[:, :SURVEY_AGES]))
    for name, values in (
        ("mortality", MORTALITY),
        ("maturity", MATURITY),
        ("stock_weight", WEIGHT),
    ):
        write(name, pd.DataFrame({"age": AGES, name: values}))
    for name in ("f_before_spawning", "m_before_spawning"):
        write(name, pd.DataFrame({"age": AGES, name: 0.25}))


if __name__ == "__main__":
    main()
