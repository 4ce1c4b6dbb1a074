"""Whether data, real or simulated, can feed an estimator."""

from estimators.contract import Estimator
from stocks.catches import require_totals
from stocks.data import Axes, Data
from stocks.errors import OptionError

_SAMPLED_BY = {"catch_at_age": "ages", "lengths": "lengths", "surveys": "surveys", "marks": "marks"}


def sources(estimator: Estimator) -> frozenset[str]:
    """The kinds of data that it cannot do without."""
    return estimator.data.sources(estimator.needs)


def kinds(data: Data) -> frozenset[str]:
    """Those that the data have. A catch in weight is a catch too."""
    return data.holds | {"catch"} if data.catch_in_weight else data.holds


def check(estimator: Estimator, data: Data) -> Axes:
    """Raise OptionError unless it can fit these data. Give its population's axes."""
    if lacking := sorted(sources(estimator) - kinds(data)):
        keys = " and ".join(f"sampling.{_SAMPLED_BY[one]}" for one in lacking if one in _SAMPLED_BY)
        remedy = f". An operating model can simulate them, with {keys}." * bool(keys)
        raise OptionError((), f"needs {' and '.join(lacking)}, which the data do not have{remedy}")
    try:
        viewed = estimator.data(data)
    except OptionError as error:
        raise OptionError(("data", *error.key), error.cause) from None
    if lost := estimator.needs - kinds(viewed):
        raise OptionError("data", f"leaves no {' or '.join(sorted(lost))}, which the model needs")
    seen = estimator.sees(data)
    if "catch" in estimator.needs:
        require_totals(seen)
    axes = estimator.check(seen)
    if seen.measured.faults:
        seen.measured.require(estimator.reads(seen) - estimator.estimated_biology)
    return axes


def check_peels(name: str, estimator: Estimator, data: Data, peels: int) -> None:
    years, first = estimator.observed_years(data), estimator.sees(data).years[0]
    for peel in range(1, peels + 1):
        try:
            if peel >= len(years) or years[-1 - peel] == first:
                raise OptionError((), "too few years with observations are left")
            check(estimator, data.until(years[-1 - peel]))
        except OptionError as error:
            cause = f"can be at most {peel - 1} for '{name}'. With one more, {error.cause}"
            raise OptionError("peels", cause) from None
