"""``dataset.toml``: its version, and the kind of value that each key holds."""

import tomllib
from typing import Any

from cellfield.base.errors import InputError
from cellfield.model.features import KINDS
from cellfield.readers.formats.files import MANIFEST

FORMAT = 3
MOST_BYTES = 5_000_000
PARTS = (
    "squares",
    "features",
    "stations",
    "totals",
    "truth",
    "districts",
    "zones",
    "context",
    "connections",
    "surroundings",
    "excluded",
    "outline",
)
SERVICE = ("service_start", "service_end")
FEATURE_PREFIX = "feature:"

_NUMBER = (int, float)
_SLOTS = {"labels": list, "minutes": _NUMBER, "dated": bool}
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("name", "credit", "quantity", "timezone"), str),
    "synthetic": bool,
    "closed": bool,
    "notes": list,
    "account": list,
    "reading": dict,
    "kinds": dict,
    "grid": {"crs": str, **dict.fromkeys(("west", "south", "width", "height"), _NUMBER)},
    "files": dict.fromkeys(PARTS, str),
    "totals": _SLOTS,
    "truth": _SLOTS,
    **dict.fromkeys(("periods", "settings", "view"), dict),
}


def parse_manifest(data: bytes, name: str) -> dict[str, Any]:
    """The manifest of the dataset `name`, with every known key of the right kind."""
    try:
        if len(data) > MOST_BYTES:
            raise ValueError("it is too large")
        manifest = tomllib.loads(data.decode("utf-8-sig"))
        version = manifest.get("format")
        if type(version) is not int or version < 1:
            raise ValueError("it has no format number")
        if version > FORMAT:
            raise InputError(
                f"{name} is in dataset format {version}, and this Cellfield reads up to format {FORMAT}. "
                "Upgrade Cellfield to open it."
            )
        _check_kinds(manifest, _KINDS)
        for key in [f"grid.{key}" for key in _KINDS["grid"]] + ["files.squares"]:
            if key.split(".")[1] not in manifest.get(key.split(".")[0], {}):
                raise ValueError(f"it lacks {key}")
        texts = [
            *manifest.get("notes", ()),
            *manifest.get("account", ()),
            *manifest.get("periods", {}).values(),
            *manifest.get("reading", {}).values(),
        ]
        texts += [label for part in ("totals", "truth") for label in manifest.get(part, {}).get("labels", ())]
        if not all(isinstance(text, str) for text in texts):
            raise ValueError("notes, periods and labels must be text")
        if not all(kind in KINDS for kind in manifest.get("kinds", {}).values()):
            raise ValueError(f"a feature's kind must be {' or '.join(KINDS)}")
        if manifest.get("quantity", "volume") not in ("volume", "people"):
            raise ValueError("quantity must be volume or people")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot read {MANIFEST} in {name}: {error}. Correct it, or save the dataset again."
        ) from None
    return _migrated(manifest)


def _migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Each format only adds to the last. In format 1, stations always served the squares nearest to them."""
    if manifest["format"] == 1 and "stations" in manifest["files"]:
        manifest["settings"] = {"coverage": "nearest"} | manifest.get("settings", {})
    return manifest


def _check_kinds(values: dict[str, Any], kinds: dict[str, Any], prefix: str = "") -> None:
    for key in values.keys() & kinds.keys():
        nested = isinstance(kinds[key], dict)
        if not isinstance(values[key], dict if nested else kinds[key]):
            raise ValueError(f"{prefix}{key} cannot be {str(values[key])[:40]}")
        if nested:
            _check_kinds(values[key], kinds[key], f"{key}.")
