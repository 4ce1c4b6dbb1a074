"""`python -m benchmarks.run [NAME ...]` prints a Markdown table of the named benchmarks, or all."""

import sys

from benchmarks import adapt, scaa, scale, sei

BENCHMARKS = {
    "adapt": adapt.against_tmb,
    "waiting": adapt.waiting,
    "annual": adapt.annual_model,
    "scaa": scaa.against_tmb,
    "sei": sei.refits,
    "scale": scale.growth,
    "workers": scale.workers,
    "ceiling": scale.ceiling,
    "startup": scale.startup,
}

if __name__ == "__main__":
    print("| Benchmark | Result |\n| --- | --- |")
    for name in sys.argv[1:] or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
