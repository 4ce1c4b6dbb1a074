import jax
from hypothesis import settings

jax.config.update("jax_enable_x64", True)  # for the tests that call a model's own functions

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
