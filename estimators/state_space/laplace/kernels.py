"""The model's kernels, as the search takes them."""

from estimators.banded.model import Kernels
from estimators.state_space.laplace.covariance import set_parameters
from estimators.state_space.laplace.joint import assemble, density
from estimators.state_space.laplace.slopes import differentiate

KERNELS = Kernels(differentiate, density, assemble, set_parameters)
