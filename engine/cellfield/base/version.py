"""Cellfield's version."""

import tomllib
from importlib import metadata
from pathlib import Path


def version() -> str:
    """A checkout's own comes first, as it may not be installed, or be newer than its editable install."""
    sources = Path(__file__).resolve().parents[2]
    project = sources.parent / "pyproject.toml"
    if sources.name == "engine" and project.is_file():
        return str(tomllib.loads(project.read_text(encoding="utf-8"))["project"]["version"])
    return metadata.version("cellfield")
