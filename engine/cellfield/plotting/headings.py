"""The columns of results as a reader sees them. Files keep the columns' own names."""

HEADINGS = {
    "above_best": "Above best",
    "area_km2": "km²",
    "coverage": "In 90% interval",
    "dic": "DIC",
    "displacement_metres": "Displacement, m",
    "district_nmae": "By district",
    "held_out_error": "Held-out error",
    "mre": "MRE",
    "mre_sd": "SD of MRE",
    "nmae": "NMAE",
    "nmae_sd": "SD of NMAE",
    "sd": "SD",
    "top_found": "Top 5% found",
    "words": "In words",
}


def heading_of(column: str) -> str:
    return HEADINGS.get(column) or column[:1].upper() + column[1:].replace("_", " ")


def headings_of(*columns: str) -> dict[str, str]:
    return {column: heading_of(column) for column in columns}


def plain(label: str) -> str:
    """A label for Bokeh's canvas, which would typeset what stands between TeX's delimiters."""
    return label.replace("$$", "$\u200b$").replace("\\[", "\\\u200b[").replace("\\(", "\\\u200b(")
