"""Settings, from environment variables that start with MAINTPLAN_."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from maintplan.domain.errors import SetupError

MEGABYTE = 2**20


def default_data_dir() -> Path:
    # Postgres will not run as root, and the account it runs as cannot enter root's home.
    if os.geteuid() == 0:
        return Path("/var/lib/maintplan")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "maintplan"


class Settings(BaseSettings):
    """docs/operations.md describes each."""

    model_config = SettingsConfigDict(env_prefix="MAINTPLAN_", env_ignore_empty=True, allow_inf_nan=False)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=default_data_dir)
    max_body_mb: int = Field(default=128, ge=1, le=512)
    max_queued_jobs: int = Field(default=1000, ge=1)
    max_job_seconds: float = Field(default=7200, gt=0)
    max_job_memory_mb: int = Field(default=4096, ge=128)
    max_job_attempts: int = Field(default=5, ge=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"MAINTPLAN_{str(fault['loc'][0]).upper()} is not valid: {fault['msg']}." for fault in error.errors())
        raise SetupError(" ".join(faults)) from None
