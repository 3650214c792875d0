"""Health routes."""

from typing import Literal

from fastapi import APIRouter
from sqlalchemy import select

from maintplan.api.dependencies import Database
from maintplan.planning.fields import Model

router = APIRouter(prefix="/health", tags=["operations"])


class Health(Model):
    status: Literal["ok"]


@router.get("/live", operation_id="check_liveness")
async def live() -> Health:
    """Answers while the process is serving."""
    return Health(status="ok")


@router.get("/ready", operation_id="check_readiness")
def ready(engine: Database) -> Health:
    """Answers 200 while the database does, and 503 otherwise."""
    with engine.connect() as connection:
        connection.execute(select(1))
    return Health(status="ok")
