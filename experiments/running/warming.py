"""Importing this loads what every worker needs, in the process that they are forked from."""

import distributed.nanny  # noqa: F401
import numpy as np

import estimators.engine.fitting
import estimators.parts.compositions  # noqa: F401
import operating_models.managed  # noqa: F401
from experiments.running import cautions, diagnosing, preparation, self_tests, tasks  # noqa: F401
from experiments.running.loop import study  # noqa: F401
from operating_models.samplers import normals

normals(np.zeros(1, np.uint64))  # the first kernel costs numba most of a second
