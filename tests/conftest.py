import jax
import pytest
from hypothesis import settings

jax.config.update("jax_enable_x64", True)  # for the tests that call a model's own functions

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

SLOWEST = ("test_recovery", "test_fish", "test_sei", "test_report", "test_curvature")


def pytest_addoption(parser):
    parser.addoption(
        "--full", action="store_true", help="run the largest cases of the slow checks too"
    )


@pytest.fixture
def full(request):
    return request.config.getoption("--full")


def pytest_collection_modifyitems(items):
    """The files that compile most go first, so that no worker is left alone with one at the end."""
    rank = {name: i for i, name in enumerate(SLOWEST)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
