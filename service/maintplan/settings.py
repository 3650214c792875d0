"""Settings, from environment variables that start with MAINTPLAN_."""

import os
from pathlib import Path

from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


def default_data_dir() -> Path:
    # Postgres will not run as root, and the account it runs as cannot enter root's home.
    if os.geteuid() == 0:
        return Path("/var/lib/maintplan")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "maintplan"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MAINTPLAN_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=default_data_dir)
