"""Taking a view away: its data and figures, a one-file report, and the code that repeats it."""

import asyncio
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as ui

from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.private import private_folder
from cellfield.plotting.scene import Panel, Scene
from cellfield.writers import FIGURES, write
from cellfield_dashboard.views.shared.base import FileExport
from cellfield_dashboard.widgets.controls import dress, offer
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
    "PDF figure": ".pdf",
    "GIF animation": ".gif",
}
PICTURES = (*FIGURES, ".gif")
ON_SCREEN = "As on screen"
_MAIN_BUTTON = {"variant": "contained", "margin": (8, 16)}


def written(name: str, save: Callable[[Path], object]) -> bytes:
    """The content of the file that `save` writes."""
    with private_folder("export") as folder:
        save(folder / name)
        return (folder / name).read_bytes()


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
            complain(marked(error))
            return None

    look = {"size": "small", "variant": "outlined", "sx": {"textTransform": "none"}} | options
    # Given to the constructor, the variant makes Panel warn of a name that only it uses.
    variant = look.pop("variant")
    button = Download(label=label, filename=name, callback=content, **look)
    button.variant = variant
    return button


class Download(ui.FileDownload):
    def _sync_data(self, fileobj: Any) -> None:
        # Nothing is sent after a complaint, but the button must stop spinning.
        if fileobj is None:
            self.param.update(data=None, _transfers=self._transfers + 1)
        else:
            super()._sync_data(fileobj)


class ExportForm:
    """What to download and in which format, with only the options that the format has."""

    def __init__(self, view: "View", complain: Callable[[str], None]) -> None:
        self._view, self._complain = view, complain
        self._exports, self._maps = view.exports(), view.shown_maps()
        self.what = ui.Select(label="What", options=list(self._exports), **dress("export-what"))
        formats = {name: ending for name, ending in FORMATS.items() if self._taking(ending)}
        self.ending = ui.Select(label="Format", options=formats, **dress("export-format"))
        self.title = ui.TextInput(label="Title", **dress("export-title"))
        self.names = ui.Switch(
            label="Add place names, districts and context",
            value=True,
            **dress(
                "export-names", "The zoom, colours and outlines are the screen's. The basemap is left out."
            ),
        )
        self.bom = ui.Switch(
            label="Add a byte-order mark",
            **dress("export-bom", "Excel needs it to read accents, and Chinese or Korean names, in a CSV."),
        )
        self.button = download("Download", "export.csv", self.prepare, complain, **_MAIN_BUTTON)
        choices = pn.Row(self.what, self.ending, sizing_mode="stretch_width")
        self.parts = [choices, self.title, self.names, self.bom, self.button]
        for select in (self.what, self.ending):
            select.param.watch(self._follow, "value")
        self._follow()

    def prepare(self) -> Callable[[], bytes]:
        """Read the page; gives the function that makes the file."""
        exports, what, bom = self._exports, self.what.value, self.bom.value
        figure = self.ending.value in PICTURES
        # The box's value follows its text only once it loses the focus.
        title = (self.title.value_input or self.title.value).strip() if figure else ""
        more: dict[str, Any] = {"districts": True, "context": True} if self.names.value else {}
        scene = replace(self._maps.scene() if self._maps else Scene(), title=title or None, **more)
        panels: list[Panel] = []
        if what == ON_SCREEN and self._maps is not None:
            title = title or self._view.figure_title()
            panels = [(layer, replace(own, title=title, **more)) for layer, own in self._maps.panels()]
            if not panels:
                raise InputError("The maps are still being worked out. Try again once they are shown.")

        def save(path: Path) -> None:
            if panels:
                from cellfield.writers.figures import write_figure

                # A result's credit also states what it assumes.
                credit = next(iter(exports.values()))().credit
                notes = write_figure([(replace(layer, credit=credit), own) for layer, own in panels], path)
            elif isinstance(export := exports[what], FileExport):
                notes = export.write(path, scene, bom)
            else:
                notes = write(exports[what](), path, scene, bom=bom)
            self._view.session.later(partial(self._complain, " ".join(notes)))

        return partial(written, self.button.filename, save)

    def _taking(self, ending: str) -> list[str]:
        """What can be written in a format."""
        return [ON_SCREEN] * (ending in FIGURES and self._maps is not None) + [
            name
            for name, export in self._exports.items()
            if (ending in export.endings if isinstance(export, FileExport) else ending != ".gif")
        ]

    def _follow(self, *_: Any) -> None:
        figure, options = self.ending.value in PICTURES, self._taking(self.ending.value)
        if options != self.what.options:
            stays = not figure and self.what.value in options
            offer(self.what, options, self.what.value if stays else options[0])
        self.title.visible = figure
        self.names.visible = figure and self._maps is not None
        self.bom.visible = self.ending.value == ".csv"
        name = "figure" if self.what.value == ON_SCREEN else self.what.value
        self.button.filename = (
            re.sub(r"\W+", "-", f"cellfield {name}".lower())[:60].strip("-") + self.ending.value
        )


def export_panel(view: "View", opened: Sequence["View"]) -> pn.Column:
    """The downloads of the open tab, and a report of all the tabs opened so far."""
    problem, parts = Text("problem"), []

    def complain(message: str) -> None:
        problem.write(f'<p role="alert">{escape(message)}</p>' if message else "")

    if view.exports():
        parts += ExportForm(view, complain).parts
    elif (evaluation := getattr(view, "evaluation", None)) is not None:
        for label, kind in (("PNG", ".png"), ("SVG", ".svg"), ("PDF", ".pdf")):
            make = partial(_evaluation_zip, evaluation, kind)
            parts.append(
                download(
                    f"Download tables and {label} figures",
                    "cellfield-evaluation.zip",
                    partial(partial, make),
                    complain,
                    **_MAIN_BUTTON,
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
        text.say("This tab shows no result to repeat. Open another, or wait for its maps.")
    else:
        blocks = recipe.commands | {"Python": recipe.python}
        shown = view.session.uploads.shown
        text.write(
            "".join(
                f"<b>{escape(name)}</b><pre>{_unbroken(shown(code))}</pre>" for name, code in blocks.items()
            )
        )
    return text.pane


def _unbroken(code: str) -> str:
    """Code as markup in which no flag is split between lines."""
    return re.sub(r"(?<= )--[a-z-]+", r'<span style="white-space:nowrap">\g<0></span>', escape(code))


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
