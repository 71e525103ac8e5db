"""What a file says about how it was made."""

import json

from cellfield.model.layer import Layer


def metadata(layer: Layer) -> dict[str, str]:
    """Text tags for any format that has a place for them."""
    tags = {
        "title": layer.title,
        "unit": layer.unit,
        "credit": layer.credit,
        "method": str(layer.settings.get("method", "")),
        "settings": json.dumps(dict(layer.settings), ensure_ascii=False, default=str),
        "software": "Cellfield",
    }
    return {name: text for name, text in tags.items() if text}
