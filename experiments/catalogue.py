"""The models and examples that come with the project."""

from pathlib import Path

from estimators.adapt.options import Adapt
from estimators.contract import Estimator
from estimators.fitted.options import GivenFit
from estimators.scaa.options import Scaa
from estimators.sei.options import Sei
from operating_models.bootstrap import Bootstrap
from operating_models.cohorts.options import Cohorts
from operating_models.contract import OperatingModel
from operating_models.scaa import options as scaa
from operating_models.sei import options as sei

ESTIMATORS: dict[str, type[Estimator]] = {
    "adapt": Adapt,
    "scaa": Scaa,
    "sei": Sei,
    "fitted": GivenFit,
}
OPERATING_MODELS: dict[str, type[OperatingModel]] = {
    "bootstrap": Bootstrap,
    "cohorts": Cohorts,
    "scaa": scaa.Scaa,
    "sei": sei.Sei,
}


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.toml"))}
