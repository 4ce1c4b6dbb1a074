"""`python -m benchmarks.run [NAME ...]` prints a Markdown table of the named benchmarks, or all."""

import math
import sys

from threadpoolctl import threadpool_limits

from benchmarks import (
    adapt,
    fish,
    management,
    marginal,
    production,
    scaa,
    scale,
    sei,
    state_space,
    synthesis,
    waits,
)
from estimators.engine.effort import expecting

BENCHMARKS = {
    "adapt": adapt.against_tmb,
    "fish": fish.against_tmb,
    "errors": fish.standard_errors,
    "state_space": state_space.against_tmb,
    "sam": state_space.beside_sam,
    "years": state_space.growth,
    "production": production.against_tmb,
    "marginal": marginal.against_tmb,
    "integrals": marginal.whales,
    "loop": management.north_sea_cod,
    "rmp": management.catch_limit_trials,
    "edits": waits.edits,
    "cod": waits.cod_study,
    "demo": waits.demo,
    "waiting": adapt.waiting,
    "annual": adapt.annual_model,
    "scaa": scaa.against_tmb,
    "sei": sei.refits,
    "synthesis": synthesis.runs,
    "scale": scale.growth,
    "workers": scale.workers,
    "ceiling": scale.ceiling,
}

if __name__ == "__main__":
    threadpool_limits(1)  # as in a worker
    print("| Benchmark | Result |\n| --- | --- |")
    with expecting(math.inf):  # as in a long run
        for name in sys.argv[1:] or BENCHMARKS:
            for row in BENCHMARKS[name]():
                print(f"| {' | '.join(row)} |", flush=True)
