"""SAM's parameters as this model's own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimators.state_space.declared import Declared
from estimators.state_space.sam.config import SamConfig
from estimators.state_space.sam.lacking import PROCESSES
from estimators.state_space.settings import Settings
from stocks.data import Data, Floats, Ints

Transform = Callable[[float], float]


def _square(x: float) -> float:
    return np.exp(2 * x)


def _logistic(x: float) -> float:
    return 1 / (1 + np.exp(-x))


_OF_PROCESSES = {
    "stock_weight": ("SW", "Log"),
    "catch_weight": ("CW", "Log"),
    "maturity": ("MO", "Logit"),
    "mortality": ("NM", "Log"),
}


class Counterpart(NamedTuple):
    name: str
    """Of this model's parameter."""
    value: float


def counterparts(
    config: SamConfig, settings: Settings, data: Data, theirs: Mapping[str, Floats]
) -> dict[tuple[str, int], Counterpart]:
    """By the name and the position in SAM, for those of `theirs` that this model has."""
    own, found = Declared(settings, data), dict[tuple[str, int], Counterpart]()
    for name, keys, parameters, transform in _pairs(config, own, data):
        for key, parameter in zip(
            np.ravel(keys).tolist(), np.ravel(parameters).tolist(), strict=True
        ):
            if min(key, parameter) >= 0 and key < len(theirs.get(name, ())):
                value = float(transform(theirs[name][key]))
                found.setdefault((name, key), Counterpart(own.scales.names[parameter], value))
    return found


def _pairs(
    config: SamConfig, own: Declared, data: Data
) -> Iterator[tuple[str, Sequence[int] | Ints, Sequence[int] | Ints, Transform]]:
    """A name in SAM, some positions in it, the parameters that those are, and their values."""
    file, ages, fleets = config.file, len(data.ages), config.fleets
    rows = config.rows(data)
    sources, surveys = list(rows), [i - fleets for i in rows if i >= fleets]

    def keys(name: str) -> Ints:
        return file.by_age(name, ages)[list(rows.values())]

    yield "logFpar", keys("keyLogFpar")[fleets:], own.log_q[surveys], float
    yield "logQpow", keys("keyQpow")[fleets:], own.power[surveys], np.exp
    yield "logSdLogFsta", keys("keyVarF")[:fleets], own.f_sd, np.exp
    yield "logSdLogN", file.vector("keyVarLogN", ages), own.process_sd, np.exp
    yield "logSdLogObs", keys("keyVarObs"), own.sd[sources], np.exp
    yield "transfIRARdist", keys("keyCorObs"), own.correlation[sources], lambda x: 0.5 ** np.exp(x)
    yield "predVarObs", keys("predVarObsLink"), own.variance_power[sources], lambda x: 1 + np.exp(x)
    yield "itrans_rho", range(fleets), own.f_correlation, np.tanh
    yield "rec_pars", [0], [own.recruit_level], float
    yield "rec_pars", [1], [own.breakpoint], float
    yield "rec_pars", [1], [own.crowding], np.exp
    for number, year, age, key in file.matrix("keyXtraSd", 4) if file.words("keyXtraSd") else ():
        for source in (i for i, row in rows.items() if file.numbers[row] == number):
            cell = own.extra_sd[source, :-1][np.outer(data.years == year, data.ages == age)]
            yield "logXtraSd", [key] * len(cell), cell, np.exp
    types = [int(label) - 1 if label.isdecimal() else -1 for label in data.tags.types]
    yield "logitReleaseSurvival", types[: len(own.tag_survival)], own.tag_survival, _logistic
    yield "logitRecapturePhi", types[: len(own.tag_excess)], own.tag_excess, lambda x: np.exp(-x)
    yield "logSdLogP", list(config.components.values())[1:], own.component_sd, _square
    yield "rhop", [0], [own.component_correlation], float
    each = (own.occasion[data.surveys.names.index(name)] for name in config.components)
    later = [one for row in each for one in row[row >= 0][1:]]
    yield "logAlphaSCB", range(len(later)), later, float
    for table, field in own.fields.items():
        short, scale = _OF_PROCESSES[table]
        _, of_means, of_sds = PROCESSES[table]
        yield f"mean{scale}{short}", file.vector(of_means, ages), field.mean, float
        yield f"logPhi{short}", range(len(field.links)), field.links, np.exp
        yield f"logSdProc{scale}{short}", [0], [field.variance], _square
        if table == "maturity":
            yield "logSdMO", [0], field.error[:1], lambda x: 1000 * _logistic(x)
        else:
            yield f"logSdLog{short}", file.vector(of_sds, ages), field.error, _square
