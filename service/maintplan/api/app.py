"""Wires the routes into an application."""

from fastapi import FastAPI
from sqlalchemy import Engine

from maintplan import __version__
from maintplan.api import fleets, health, pages, runs
from maintplan.api.computations import computation_routes
from maintplan.api.contract import describe_errors
from maintplan.api.problems import handle_errors


def create_app(engine: Engine) -> FastAPI:
    app = FastAPI(
        title="maintplan",
        version=__version__,
        description="Plans maintenance and spares from a fleet's failure records.",
        separate_input_output_schemas=False,
        docs_url=None,
        redoc_url=None,
    )
    app.state.engine = engine
    handle_errors(app)
    for router in (computation_routes(), fleets.router, runs.router, health.router):
        app.include_router(router)
    pages.mount(app)
    describe_errors(app)
    return app
