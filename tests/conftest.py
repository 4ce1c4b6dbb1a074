from hypothesis import settings

import estimators.engine.xla  # noqa: F401  (switches JAX to double precision)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
