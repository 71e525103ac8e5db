"""Taking a view away: its data and figures, a one-file report, and the code that repeats it."""

import asyncio
import io
import re
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as ui

from cellfield.base.errors import InputError
from cellfield.writers import write
from cellfield_dashboard.widgets.controls import dress
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.evaluation.study import Evaluation
    from cellfield_dashboard.views.shared.base import View

FORMATS = {
    "CSV": ".csv",
    "Excel": ".xlsx",
    "GeoTIFF": ".tif",
    "GeoPackage": ".gpkg",
    "GeoJSON": ".geojson",
    "NetCDF": ".nc",
    "PNG figure": ".png",
    "SVG figure": ".svg",
}


def written(name: str, save: Callable[[Path], None]) -> bytes:
    """The content of the file that `save` writes."""
    with tempfile.TemporaryDirectory(prefix="cellfield-export-") as folder:
        save(Path(folder) / name)
        return (Path(folder) / name).read_bytes()


def download(
    label: str,
    name: str,
    prepare: Callable[[], Callable[[], bytes]],
    complain: Callable[[str], None],
    **options: Any,
) -> ui.FileDownload:
    """`prepare` reads the page; the function that it gives makes the file, off the server's thread."""

    async def content() -> io.BytesIO | None:
        try:
            return io.BytesIO(await asyncio.to_thread(prepare()))
        except InputError as error:
            complain(str(error))
            return None

    look = {"size": "small", "variant": "outlined", "sx": {"textTransform": "none"}}
    return Download(label=label, filename=name, callback=content, **look | options)


class Download(ui.FileDownload):
    def _sync_data(self, fileobj: Any) -> None:
        # Nothing is sent after a complaint, but the button must stop spinning.
        if fileobj is None:
            self.param.update(data=None, _transfers=self._transfers + 1)
        else:
            super()._sync_data(fileobj)


def export_panel(view: "View", opened: Sequence["View"]) -> pn.Column:
    """The downloads of the open tab, and a report of all the tabs opened so far."""
    problem, parts = Text("problem"), []

    def complain(message: str) -> None:
        problem.write(f'<p role="alert">{escape(message)}</p>')

    look = {"variant": "contained", "margin": (8, 16)}
    if exports := view.exports():
        what = ui.Select(label="What", options=list(exports), **dress("export-what"))
        ending = ui.Select(label="Format", options=FORMATS, **dress("export-format"))

        def prepare() -> Callable[[], bytes]:
            layer = exports[what.value]
            return partial(written, data.filename, lambda path: write(layer(), path))

        def rename(*_: Any) -> None:
            data.filename = (
                re.sub(r"\W+", "-", f"cellfield {what.value}".lower())[:60].strip("-") + ending.value
            )

        data = download("Download", "export.csv", prepare, complain, **look)
        rename()
        for select in (what, ending):
            select.param.watch(rename, "value")
        parts += [pn.Row(what, ending, sizing_mode="stretch_width"), data]
    elif (evaluation := getattr(view, "evaluation", None)) is not None:
        for label, kind in (("PNG", ".png"), ("SVG", ".svg")):
            make = partial(_evaluation_zip, evaluation, kind)
            parts.append(
                download(
                    f"Download tables and {label} figures",
                    "cellfield-evaluation.zip",
                    partial(partial, make),
                    complain,
                    **look,
                )
            )
    else:
        parts.append(Text("hint", "This tab has no results to download.", margin=(8, 16)).pane)
    about = "One HTML file, needing no network, with the results of the tabs that you have opened."
    return pn.Column(
        *parts,
        Text("heading", "Report", margin=(16, 16, 0, 16)).pane,
        Text("hint", about, margin=(0, 16)).pane,
        download(
            "Download the report", "cellfield-report.html", partial(_report, opened), complain, margin=(8, 16)
        ),
        problem.pane,
        sizing_mode="stretch_width",
    )


def code_panel(view: "View") -> Any:
    text = Text("code", margin=(0, 8))
    if (recipe := view.recipe()) is None:
        text.say("This tab shows no result to repeat. Open Maps, Change, Ratios or Accuracy.")
    else:
        command, python = (
            escape(view.session.uploads.shown(code)) for code in (recipe.command, recipe.python)
        )
        text.write(f"<b>Command</b><pre>{command}</pre><b>Python</b><pre>{python}</pre>")
    return text.pane


def _report(views: Sequence["View"]) -> Callable[[], bytes]:
    sections = [section for view in views if (section := view.section())]
    if not sections:
        raise InputError("There is nothing to report yet. Open the Maps tab first.")
    dataset = views[0].dataset

    def make() -> bytes:
        from cellfield.writers.report import report

        return report(f"Cellfield: {dataset.name}", [each() for each in sections], dataset.attribution)

    return make


def _evaluation_zip(evaluation: "Evaluation", ending: str) -> bytes:
    import shutil

    from cellfield.evaluation.report import write_evaluation

    def save(path: Path) -> None:
        write_evaluation(evaluation, path.parent / "files", ending)
        shutil.make_archive(str(path.with_suffix("")), "zip", path.parent / "files")

    return written("evaluation.zip", save)
