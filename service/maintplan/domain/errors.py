"""Refusals. Each has a stable code, and a message that names the cause and the way out."""

from typing import Any


class PlanningError(Exception):
    """A request that cannot be met. `field` is a dotted path into it; `details` are facts for programs."""

    code = "cannot-compute"
    title = "The request cannot be computed"

    def __init__(self, message: str, field: str | None = None, **details: Any) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.details = details

    def as_problem(self) -> dict[str, Any]:
        """The members of an RFC 9457 problem that do not depend on HTTP."""
        problem = {"type": f"urn:maintplan:problem:{self.code}", "title": self.title, "detail": self.message}
        return problem | ({"field": self.field} if self.field else {}) | self.details


class InvalidInputError(PlanningError):
    code = "invalid-input"
    title = "The input is not valid"


class LimitError(PlanningError):
    code = "over-limit"
    title = "The request is past a limit"


class NoEstimateError(PlanningError):
    code = "no-estimate"
    title = "The data give no estimate"


class InfeasibleError(PlanningError):
    code = "infeasible"
    title = "No plan meets the request"


class NotFoundError(PlanningError):
    code = "not-found"
    title = "There is no such thing"


class ConflictError(PlanningError):
    code = "conflict"
    title = "The request conflicts with what is stored"


class SetupError(Exception):
    """The service cannot start or reach what it needs. The message is for its operator."""
