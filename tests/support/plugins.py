"""Plug-ins that need no compiling, and that misbehave on request."""

import os
import signal
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Scaled:
    """Takes the index for abundance. A fault strikes where `Noise` has marked the replicate."""

    pause: float = 0.0

    def estimate(self, tables):
        time.sleep(self.pause)
        print("what a plug-in prints is ignored")
        index = tables["surveys"].groupby("year")["estimate"].sum()
        match tables["catch_at_age"]["catch"].iloc[0]:
            case 1:
                raise ValueError("<b>no fit</b>")
            case 2:
                time.sleep(600)
            case 3:
                return {"abundance": index * float("nan")}
            case 4:
                os.kill(os.getpid(), signal.SIGKILL)
        return {"abundance": index, "abundance_se": 0.1 * index}


@dataclass(frozen=True)
class Noise:
    faults: bool = False

    def simulate(self, fit, tables, random):
        tables["surveys"]["estimate"] *= random.lognormal(0, 0.2, len(tables["surveys"]))
        fault = random.integers(1, 12) if self.faults else 0
        if fault == 5:
            raise RuntimeError("no data")
        if 0 < fault < 5:
            tables["catch_at_age"].loc[0, "catch"] = fault
        return {}, tables


def lowest(population):
    return population["abundance"].min()
