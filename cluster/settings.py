"""Dask's settings, for the schedulers and workers that we start ourselves."""

LOOPBACK = "127.0.0.1:0"
SECONDS_TO_RETURN = 20.0
"""How long Dask is given to restart a worker, before its process or job is replaced."""

LOCAL: dict[str, object] = {
    # Sampling stacks a hundred times a second costs a few percent, and nobody reads it.
    "distributed.worker.profile.enabled": False,
    # Dask's own watch on its processes would take a twentieth of each core.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
    # A study's early tasks are few and short, and an idle worker should take one at once.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # Loading and compiling hold the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": "1h",
    # Dask would give up a worker that it happens to catch restarting. We replace lost ones.
    "distributed.deploy.lost-worker-timeout": "1h",
}

QUEUED: dict[str, object] = LOCAL | {
    # A worker's memory is its compiled models, which neither a pause nor spilling gives back.
    # A restart does, and is reported, so it should come before the queue kills the whole job.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.terminate": 0.95,
    "distributed.worker.memory.monitor-interval": "200ms",
    # A node that is cut off is dropped when its connection times out. One that is frozen keeps
    # its connection, and looks like a worker in a long compiled call, so it is given longer.
    "distributed.comm.timeouts.tcp": "30s",
    "distributed.scheduler.worker-ttl": "10 minutes",
}
