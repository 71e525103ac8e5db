"""The short HTML that a notebook shows for a dataset or a result."""

from collections.abc import Mapping, Sequence
from html import escape

_MOST_NOTES = 5


def summary_html(title: str, facts: Mapping[str, object], notes: Sequence[str] = (), credit: str = "") -> str:
    """A title over a table of facts, leaving out the empty ones. Everything is escaped."""
    cell = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {cell}>{escape(name)}</th><td {cell}>{escape(str(fact))}</td></tr>"
        for name, fact in facts.items()
        if fact is not None and fact != ""
    )
    more = [f"There are {len(notes) - _MOST_NOTES} more in .notes."] if len(notes) > _MOST_NOTES else []
    items = "".join(f"<li>{escape(note)}</li>" for note in [*notes[:_MOST_NOTES], *more])
    # The classes keep Jupyter from typesetting what stands between dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong><table>{rows}</table>'
        + (f"<ul>{items}</ul>" if items else "")
        + (f"<small>{escape(credit)}</small>" if credit else "")
        + "</div>"
    )
