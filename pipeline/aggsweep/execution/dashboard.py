"""Dask's dashboard, loaded at its first visit: loading it takes as long as hundreds of runs."""

from typing import Any

from tornado.web import Application, RequestHandler


def serve_on_demand(scheduler: Any) -> None:
    """Give the dashboard to a scheduler in this process that was started without it."""
    router = scheduler.http_application

    class FirstVisit(RequestHandler):
        def get(self) -> None:
            from distributed.dashboard.scheduler import connect

            if placeholder in router.applications:
                router.applications.remove(placeholder)
                connect(router, scheduler.http_server, scheduler, prefix="/")
            self.redirect("/status")

    placeholder = Application([(r"/.*", FirstVisit)])
    router.add_application(placeholder)
