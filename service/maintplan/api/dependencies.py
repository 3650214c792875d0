"""What routes ask for."""

from typing import Annotated

from fastapi import Depends, Query, Request
from sqlalchemy import Engine


async def _engine(request: Request) -> Engine:
    return request.app.state.engine


async def _key_id(request: Request) -> str | None:
    return request.state.key.id if request.state.key else None


# The caller's API key, for `submit_run`; None while the service is open.
KeyId = Annotated[str | None, Depends(_key_id)]
Database = Annotated[Engine, Depends(_engine)]
PageLimit = Annotated[int, Query(ge=1, le=1000, description="The most items in one page.")]
