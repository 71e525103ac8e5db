"""The Data tab's sidebar: how all the files are read, and what can be done with the open dataset."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import panel_material_ui as ui

from cellfield.base.resources import resource
from cellfield.dataset import Dataset
from cellfield.loading.samples import OPERATOR, SAMPLE, load_sample
from cellfield_dashboard.session import links
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import SETTINGS
from cellfield_dashboard.views.data.drafts import ZIP_NAME
from cellfield_dashboard.views.shared.base import heading
from cellfield_dashboard.views.shared.downloads import download, written
from cellfield_dashboard.widgets.controls import button, dress

AUTOMATIC, ADD = "automatic", "add to its totals"
EXTENDING = {ADD: True, "replace its totals": False}


def reading_boxes() -> dict[str, Any]:
    """The boxes for the arguments of `load` that hold for every file."""

    def select(name: str, label: str, help: str, *values: str) -> tuple[str, ui.Select]:
        return name, ui.Select(label=label, options=[AUTOMATIC, *values], **dress(name, help))

    def typed(name: str, label: str, help: str, example: str = "") -> tuple[str, ui.TextInput]:
        return name, ui.TextInput(label=label, placeholder=example, **dress(name, help))

    return dict(
        [
            select("quantity", "Totals are", "Volumes add up over time; people do not.", "volume", "people"),
            select(
                "missing",
                "A missing total is",
                "Zero, if the file has no row where nothing happened.",
                "unknown",
                "zero",
            ),
            select(
                "extend", "Beside a dataset", "What new totals do to a saved or the open dataset.", *EXTENDING
            ),
            typed("square_size", "Square size in metres", "Empty picks one to suit the stations."),
            typed("crs", "CRS", "For x, y columns, or layers that state none.", "EPSG:32632"),
            typed("timezone", "Time zone", "For epoch times and times with an offset.", "Europe/Rome"),
            select("date_order", "Dates", "How to read 01/02/2024.", "day-first", "month-first"),
        ]
    )


def dataset_buttons(
    session: Session, open_other: Callable[[Dataset], None], complain: Callable[[str], None]
) -> list[Any]:
    wide = {"sizing_mode": "stretch_width", "margin": (4, 16)}
    back = button("Go back to the sample city", lambda: open_other(load_sample()), **wide)
    back.visible = session.dataset.source != {"folder": SAMPLE}
    return [
        heading("The open dataset"),
        download("Download it as a zip", ZIP_NAME, partial(_saved, session), complain, **wide),
        back,
        button("Open the sample operator's month", lambda: open_other(load_sample(OPERATOR)), **wide),
        download(
            "Download template files",
            "cellfield-templates.zip",
            lambda: _templates,
            complain,
            **wide,
        ),
    ]


def _saved(session: Session) -> Callable[[], bytes]:
    """The open dataset with the present controls as its settings."""
    dataset = replace(session.dataset, settings=session.saved_settings(), view={})
    view = links.changed(session.state, links.as_texts(links.initial_state(dataset)))
    view = {
        name: items for name, items in view.items() if name not in (*SETTINGS, "tab", "presenting", "dark")
    }
    return partial(written, "dataset.zip", replace(dataset, view=view).save)


def _templates() -> bytes:
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for path in sorted((resource("sample_data") / "templates").iterdir()):
            archive.write(path, path.name)
    return content.getvalue()
