"""Pages for people."""

from fastapi import FastAPI

from maintplan.api import api_reference, run_reports


def mount(app: FastAPI) -> None:
    for router in (run_reports.router, api_reference.router):
        app.include_router(router)
