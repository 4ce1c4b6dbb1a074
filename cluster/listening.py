"""Schedulers and workers that show nothing to the machine's other users.

Dask guards its own protocol with TLS, but each scheduler and worker also starts a web server that
asks for no key, whether or not there is a dashboard.
"""

import secrets
from typing import Any

from distributed import Scheduler, Worker
from tornado.routing import PathMatches, Rule, RuleRouter

from cluster import settings


class PrivateScheduler(Scheduler):
    """Its web server is closed, or else answers only under a path that nobody can guess."""

    def __init__(self, *, dashboard: bool, **options: Any) -> None:
        secret = secrets.token_hex(16)
        super().__init__(
            dashboard=dashboard,
            dashboard_address=settings.LOOPBACK,
            http_prefix=f"/{secret}",
            **options,
        )
        server, self.dashboard_link = self.http_server, ""
        if dashboard:
            rule = Rule(PathMatches(f"/{secret}/.*"), self.http_application)
            server.request_callback = RuleRouter([rule])
            self.dashboard_link = f"http://{server.address}:{server.port}/{secret}/status"
        else:
            server.stop()


def dask_setup(worker: Worker) -> None:
    """Dask calls it in each worker that preloads this module, before any request is served."""
    worker.http_server.stop()
