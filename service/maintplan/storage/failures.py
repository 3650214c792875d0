"""Tell a database that is away, or out of room, from a fault in the program."""

import errno

import procrastinate
import psycopg
from sqlalchemy import exc

DATABASE_ERRORS = (exc.DBAPIError, exc.TimeoutError, psycopg.Error, procrastinate.exceptions.ConnectorException)


def driver_error(error: BaseException) -> BaseException:
    """psycopg's own error, out of SQLAlchemy's or Procrastinate's wrapping."""
    while isinstance(error, exc.DBAPIError | procrastinate.exceptions.ConnectorException) and error.__cause__:
        error = error.__cause__
    return error


def first_line(error: BaseException) -> str:
    return " ".join(str(driver_error(error)).partition("\n")[0].split()).rstrip(".") or type(error).__name__


def is_full_disk(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    # When its write-ahead log has no room, Postgres says so and ends, with no code of its own for it.
    cause = driver_error(error)
    return isinstance(cause, psycopg.errors.DiskFull) or (is_outage(cause) and "No space left on device" in str(cause))


def is_unstorable(error: BaseException) -> bool:
    """Whether Postgres refused a value for its content or size, so that trying again cannot help."""
    cause = driver_error(error)
    return isinstance(cause, psycopg.DataError | psycopg.errors.ProgramLimitExceeded)


def is_outage(error: BaseException) -> bool:
    """Whether the same work may succeed later."""
    passing = (psycopg.OperationalError, psycopg.errors.ReadOnlySqlTransaction, exc.TimeoutError)
    if isinstance(error, exc.DBAPIError) and error.connection_invalidated:
        return True
    return isinstance(driver_error(error), passing) and not is_unstorable(error)


def explain_to_operator(error: BaseException) -> str | None:
    """A plain message for what the machine or the database did. None for a fault in the program."""
    if is_full_disk(error):
        return "The disk is full. Free some space on it, then try again."
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}."
    if isinstance(driver_error(error), psycopg.errors.InsufficientPrivilege):
        return f"The database refused: {first_line(error)}. Make the user in MAINTPLAN_DATABASE_URL its owner."
    if isinstance(driver_error(error), psycopg.errors.DuplicateTable):
        return f"The database holds another program's tables: {first_line(error)}. Give maintplan one of its own."
    if is_outage(error):
        return f"The database did not finish the work: {first_line(error)}. Check that it is running, then try again."
    return None
