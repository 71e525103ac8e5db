"""Where the logo, stylesheet and sample city are."""

from pathlib import Path
from typing import Literal


def resource(folder: Literal["assets", "sample_data"]) -> Path:
    """A wheel carries these folders inside the package; a checkout keeps them at its root."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder
