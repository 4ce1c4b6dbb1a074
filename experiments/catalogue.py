"""The operating models and examples that come with the project."""

from pathlib import Path

from operating_models.bootstrap import Bootstrap
from operating_models.contract import OperatingModel
from operating_models.simulated import Baleen, Cohorts, Production, Scaa, Sei

OPERATING_MODELS: dict[str, type[OperatingModel]] = {
    "bootstrap": Bootstrap,
    "cohorts": Cohorts,
    "scaa": Scaa,
    "sei": Sei,
    "baleen": Baleen,
    "production": Production,
}


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.toml"))}
