"""What became of a fit. The codes are stored in results, so they never change."""

from enum import IntEnum


class Status(IntEnum):
    PENDING = -1
    CONVERGED = 0
    """The objective is finite and the projected gradient is below the tolerance."""
    ITERATION_LIMIT = 1
    STALLED = 2
    """No step lowered the objective, though the gradient is not yet small."""
    NOT_FINITE = 3
    WEIGHTS_UNSETTLED = 4
    """Iterative reweighting did not reach a fixed point."""
    NO_TRUTH = 5
    """The operating model found no acceptable truth, so nothing was fitted."""
    REFUSED = 6
    """The estimator cannot fit what a diagnostic left of the data."""
    ERROR = 7
    """A model raised an error or crashed. Its message is stored."""
    TIMED_OUT = 8
    NO_REAL_DATA = 9
    """The estimator's data exist only in the simulation."""
    NO_ADVICE = 10
    """In a closed loop, the rule could make no limit of what it was given."""
    RAN_OFF = 11
    """The stock came out so vast that its catches are as nothing, and so nothing sets its size."""

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")
