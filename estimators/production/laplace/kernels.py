"""The model's kernels, as the search takes them."""

from estimators.banded.model import Kernels
from estimators.production.laplace.joint import assemble, density, set_parameters
from estimators.production.laplace.slopes import differentiate

KERNELS = Kernels(differentiate, density, assemble, set_parameters)
