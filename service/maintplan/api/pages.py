"""Pages for people."""

from fastapi import FastAPI

from maintplan.api import api_reference, home, run_reports


def mount(app: FastAPI) -> None:
    for router in (home.router, run_reports.router, api_reference.router):
        app.include_router(router)
