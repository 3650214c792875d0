"""A shorter way to an endpoint that takes one JSON body and nothing else."""

from collections.abc import Callable, Coroutine
from typing import Any, get_args

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic_core import from_json

MAX_BYTES = 10_000


class PlainBodyRoute(APIRoute):
    """FastAPI's general binding of parameters takes longer than a light calculator's work.

    A small, valid body goes straight to the endpoint's `request`. Any other goes FastAPI's way, so every refusal
    reads as it does on other routes.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general, model = super().get_route_handler(), get_args(self.endpoint.__annotations__["request"])[0]

        async def handle(http: Request) -> Response:
            length = http.headers.get("content-length", "")
            is_small = length.isdecimal() and len(length) < 10 and int(length) <= MAX_BYTES
            if not is_small or http.headers.get("content-type") != "application/json":
                return await general(http)
            body = await http.body()
            try:
                request = model.model_validate(from_json(body))
            except ValueError:
                return await general(http)
            response: Response = await self.endpoint(request)
            return response

        return handle
