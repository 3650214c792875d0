"""The published contract: FastAPI's own, with errors as they are really sent."""

from typing import Any

from fastapi import FastAPI

from maintplan.api.problems import PROBLEM_JSON


def describe_errors(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        contract = generate()
        content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}}
        for path, operations in contract["paths"].items():
            for method, operation in operations.items():
                errors = {"503": "The database is not answering."}
                if "422" in operation["responses"]:
                    errors["422"] = "The request is not valid, or cannot be computed."
                if "requestBody" in operation:
                    errors |= {"400": "The body cannot be read.", "413": "The body is past its limit."}
                if "{" in path:
                    errors["404"] = "There is no such thing."
                    if method != "get":
                        errors["409"] = "The request conflicts with what is stored."
                for status, description in sorted(errors.items()):
                    operation["responses"][status] = {"description": description, "content": content}
        for unused in ("HTTPValidationError", "ValidationError"):
            contract["components"]["schemas"].pop(unused, None)
        return contract

    app.openapi = openapi  # type: ignore[method-assign]
