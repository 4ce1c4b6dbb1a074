"""The two ways in which a cluster can stop a run."""


class ClusterRefused(RuntimeError):
    """The cluster could not be reached or started, or is unfit."""


class ClusterLost(RuntimeError):
    """The cluster failed during a run."""

    def __init__(self, cause: str = "the connection to the scheduler was lost") -> None:
        super().__init__(cause)
