"""Every error as RFC 9457 problem+json."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import psycopg
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from sqlalchemy import exc
from starlette.exceptions import HTTPException

from maintplan.domain.errors import ConflictError, InvalidInputError, NotFoundError, PlanningError

PROBLEM_JSON = "application/problem+json"
MAX_FAULTS_SHOWN = 20
# Any other refusal is a 422.
STATUS_BY_CODE = {NotFoundError.code: 404, ConflictError.code: 409, "body-too-large": 413}


class Fault(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    """An RFC 9457 problem. Some types add members of their own."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    type: str
    """Stable, for programs: `urn:maintplan:problem:` and a code."""
    title: str
    status: int | None = None
    """The HTTP status; absent from a failed run's error."""
    detail: str
    """The cause and the way out."""
    field: str | None = None
    """The dotted path of the field at fault."""
    errors: list[Fault] | None = None
    """The first faults, where there are several."""


def problem_response(status: int, problem: dict[str, Any], headers: Mapping[str, str] | None = None) -> Response:
    # ASCII escapes: a lone surrogate quoted from the request has no UTF-8 form.
    return Response(json.dumps(problem | {"status": status}, default=str), status, headers, PROBLEM_JSON)


def plain_problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    """A problem that its HTTP status describes."""
    title = HTTPStatus(status).phrase
    problem = {"type": f"urn:maintplan:problem:{title.lower().replace(' ', '-')}", "title": title, "detail": detail}
    return problem_response(status, problem, headers)


def describe_fault(fault: Mapping[str, Any]) -> dict[str, str]:
    """One of pydantic's errors as a field and a sentence."""
    path = [str(step)[:100] for step in fault["loc"]]
    if path and path[0] in ("body", "query", "path", "header"):
        path = path[1:] or path
    if fault["type"] == "json_invalid":
        return {"field": "body", "message": f"This is not valid JSON: {fault['ctx']['error']}"}
    if fault["type"] == "extra_forbidden":
        return {"field": ".".join(path), "message": "There is no such field. Check its spelling against /docs"}
    if path in ([], ["body"]) and isinstance(fault.get("input"), bytes):
        return {"field": "body", "message": "Send a JSON object, with the header Content-Type: application/json"}
    return {"field": ".".join(path) or "body", "message": fault["msg"].removeprefix("Value error, ")}


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(PlanningError)
    async def refused(request: Request, error: PlanningError) -> Response:
        return problem_response(STATUS_BY_CODE.get(error.code, 422), error.as_problem())

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        faults = [describe_fault(fault) for fault in error.errors()[:MAX_FAULTS_SHOWN]]
        detail = "; ".join(f"{fault['field']}: {fault['message'].rstrip('.')}" for fault in faults[:3]) + "."
        return await refused(request, InvalidInputError(detail, faults[0]["field"], errors=faults))

    @app.exception_handler(HTTPException)
    async def by_status(request: Request, error: HTTPException) -> Response:
        return plain_problem(error.status_code, error.detail, error.headers)

    async def database_down(request: Request, error: Exception) -> Response:
        return plain_problem(503, "The database is not answering. Try again shortly.", {"Retry-After": "2"})

    for failure in (exc.OperationalError, exc.TimeoutError, psycopg.OperationalError):
        app.add_exception_handler(failure, database_down)

    @app.exception_handler(Exception)
    async def unexpected(request: Request, error: Exception) -> Response:
        return plain_problem(500, "The service failed. Its log has the details.")
