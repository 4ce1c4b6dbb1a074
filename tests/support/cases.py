"""The small synthetic inputs in tests/cases."""

from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"


def trial_file(case):
    return CASES / (f"{case}.toml" if "/" in case else f"{case}/trial.toml")
