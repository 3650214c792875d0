"""Structured logs on standard error: JSON lines, or text on a terminal."""

import logging
import re
import sys
from contextlib import suppress
from typing import Any

import structlog

from maintplan.settings import Settings

# An API key, or the password of a URL, wherever a caller or a library put one.
SECRET = re.compile(r"(?<=mp_[0-9a-f]{8}_)[\w-]+|(?<=://)[^\s/:@\"]*:[^\s/@\"]+(?=@)")


class _Lines(logging.Handler):
    """Writes finished lines, for structlog and for the libraries' own loggers alike."""

    def write(self, line: str) -> None:
        if "mp_" in line or "://" in line:
            line = SECRET.sub("[hidden]", line)
        # A log on a full disk or a closed pipe must not fail the work that it describes.
        with suppress(OSError, ValueError):
            sys.stderr.write(line + "\n")

    debug = info = warning = error = critical = write

    def emit(self, record: logging.LogRecord) -> None:
        self.write(self.format(record))


def configure_logs(settings: Settings) -> None:
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    is_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    render = (
        structlog.dev.ConsoleRenderer(colors=False, exception_formatter=structlog.dev.plain_traceback)
        if is_text
        else structlog.processors.JSONRenderer(default=str)
    )
    # Tracebacks are plain text: richer ones show local variables, which may hold secrets.
    steps: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="timestamp"),
        structlog.processors.format_exc_info,
    ]
    lines = _Lines()
    structlog.configure(
        processors=[*steps, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: lines,
        cache_logger_on_first_use=True,
    )
    formatter = structlog.stdlib.ProcessorFormatter
    lines.setFormatter(
        formatter(
            foreign_pre_chain=[*steps, structlog.stdlib.add_logger_name],
            processors=[formatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(handlers=[lines], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    # The worker reports an outage once; the pool would at every attempt to connect.
    logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
