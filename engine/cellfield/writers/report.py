"""A report: one HTML file of maps, findings and settings, which needs no network."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from cellfield.base.atomic import write_bytes
from cellfield.base.messages import as_flag, messages, spelled
from cellfield.base.resources import resource
from cellfield.model.layer import Layer
from cellfield.plotting.headings import heading_of
from cellfield.plotting.scales import number
from cellfield.plotting.scene import Scene
from cellfield.writers.figures import figure_of

TABLE_ROWS = 25


@dataclass(frozen=True)
class Section:
    """A heading with its finding, PNG figures, tables by caption, settings, warnings, and credit."""

    heading: str
    finding: str = ""
    figures: Sequence[bytes] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    credit: str = ""


def write_report(layer: Layer, path: Path, scene: Scene) -> tuple[str, ...]:
    """A report of one layer; gives the notes on its figure."""
    figures: list[bytes] = []
    notes: tuple[str, ...] = ()
    if layer.grid is not None or layer.geometry is not None:
        figure, notes = figure_of([(layer, replace(scene, title=None))], ".png")
        figures.append(figure)
    tables = {"Highest values": layer.table.nlargest(10, layer.value)}
    section = Section(
        layer.title, f"Unit: {layer.unit}.", figures, tables, layer.settings, notes, layer.credit
    )
    write_bytes(path, report(scene.title or "Cellfield report", [section]))
    return notes


def report(title: str, sections: Sequence[Section]) -> bytes:
    """Sections of the same data have its credit at the top; else each names its own."""
    credits = [
        f"{section.settings.get('dataset', '')}. {section.credit}".removeprefix(". ").strip()
        for section in sections
    ]
    shared = len(set(credits)) == 1
    body = "".join(_section(each, "" if shared else own) for each, own in zip(sections, credits, strict=True))
    assets = resource("assets")
    logo = b64encode((assets / "logo.svg").read_bytes()).decode()
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<link rel="icon" href="data:,"><title>{escape(title)}</title>
<style>{(assets / "report.css").read_text(encoding="utf-8")}</style></head>
<body><header><img alt="" src="data:image/svg+xml;base64,{logo}"><h1>{escape(title)}</h1></header>
<p class="credit">{escape(sections[0].credit * shared)}</p>
{body}
</body></html>"""
    return page.encode()


def _table(table: pd.DataFrame) -> str:
    """A table with users' text escaped and numbers rounded for reading."""

    def entry(column: object, value: object) -> str:
        if isinstance(value, float):
            return f'<td class="number">{f"{value:.5f}" if column in ("lon", "lat") else number(value)}</td>'
        return (
            f'<td class="number">{value:,}</td>'
            if isinstance(value, int)
            else f"<td>{escape(str(value))}</td>"
        )

    head = "".join(
        f'<th class="{"number" if pd.api.types.is_numeric_dtype(column) else ""}">'
        f"{escape(heading_of(str(name)))}</th>"
        for name, column in table.items()
    )
    rows = ("".join(map(entry, table.columns, row)) for row in table.itertuples(index=False))
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _section(section: Section, credit: str) -> str:
    heading = escape(section.heading)
    parts = [f"<h2>{heading}</h2>", f'<p class="credit">{escape(credit)}</p>' * bool(credit)]
    parts.append(f'<p class="finding">{escape(section.finding)}</p>')
    parts += [f'<p class="note">{escape(spelled(note, as_flag))}</p>' for note in messages(section.notes)]
    images = [
        f'<img alt="{heading}" src="data:image/png;base64,{b64encode(png).decode()}">'
        for png in section.figures
    ]
    parts.append(f'<div class="{"pairs" if len(images) > 2 else ""}">{"".join(images)}</div>')
    for caption, table in section.tables.items():
        cut = f" (the first {TABLE_ROWS} of {len(table):,})" if len(table) > TABLE_ROWS else ""
        parts.append(f"<h3>{escape(caption)}{cut}</h3>{_table(table.head(TABLE_ROWS))}")
    settings = {name: _text(value) for name, value in section.settings.items()}
    if settings:
        parts.append(
            "<h3>Settings</h3>" + _table(pd.DataFrame(settings.items(), columns=["setting", "value"]))
        )
    return f"<section>{''.join(parts)}</section>"


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value)) or "none"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
