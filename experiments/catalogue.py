"""The operating models and examples that come with the project."""

from pathlib import Path

from operating_models.bootstrap import Bootstrap
from operating_models.cohorts.options import Cohorts
from operating_models.contract import OperatingModel
from operating_models.scaa import options as scaa
from operating_models.sei import options as sei

OPERATING_MODELS: dict[str, type[OperatingModel]] = {
    "bootstrap": Bootstrap,
    "cohorts": Cohorts,
    "scaa": scaa.Scaa,
    "sei": sei.Sei,
}


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.toml"))}
