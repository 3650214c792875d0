"""Other people's data, which is kept outside the project."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("SHARED_DIR", Path(__file__).resolve().parents[3] / "shared"))


def shared_file(name: str) -> Path:
    """A file of the folder of public data; the test is skipped when it is absent."""
    if not (SHARED / name).exists():
        pytest.skip(f"needs {name} in the folder of public data (set SHARED_DIR)")
    return SHARED / name
