"""How many replicates a run makes: all that were asked for, or enough for a precision.

With a precision they come in rounds. Each round's size follows from all the replicates before it,
and the store has room for one round at a time. So neither the workers nor an interruption can
change where a run stops.
"""

import math

from experiments.reading.trial import Trial
from results.performance import roughness, summarise
from results.store import Store, open_results

_FIRST_ROUND = (30, 100)
"""Its least and its most. With fewer, a Monte Carlo error is itself too rough to stop by."""
_GROWTH = (1.1, 2.0)
"""Of the total in a round. One outlier among few replicates must not commit a run to many."""
_MARGIN = 1.05
_ROUNDED_TO = 10


def first_count(trial: Trial) -> int:
    most, precision = trial.settings.replicates, trial.settings.precision
    if precision is None:
        return most
    # Half of what unbiased, normal errors need.
    return min(most, _rounded(_within(1 / (4 * precision**2), *_FIRST_ROUND)))


def room(trial: Trial, store: Store) -> int:
    """The most that a resumed run keeps room for. An earlier one may have planned far more."""
    is_same_search = store.attrs.get("precision") == trial.settings.precision
    return trial.settings.replicates if is_same_search else first_count(trial)


def wanted(trial: Trial, store: Store) -> list[range]:
    """The replicates to make next. There are none once the run is complete."""
    if not trial.operating_models:
        return []
    most = trial.settings.replicates
    spans = [*store.pending(), range(store.replicates, first_count(trial))]
    spans = [own for span in spans if (own := range(span.start, min(span.stop, most)))]
    if spans or not (precision := trial.settings.precision) or store.replicates >= most:
        return spans
    worst = roughness(summarise(open_results(store.path))["summary"]).max()
    if not worst >= precision:
        return []
    growth = _within(_MARGIN * (worst / precision) ** 2, *_GROWTH)
    return [range(store.replicates, min(most, _rounded(growth * store.replicates)))]


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


def _rounded(count: float) -> int:
    return _ROUNDED_TO * math.ceil(round(count / _ROUNDED_TO, 6))
