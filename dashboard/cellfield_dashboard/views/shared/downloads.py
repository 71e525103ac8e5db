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
from cellfield.plotting.scene import Scene
from cellfield.writers import FIGURES
from cellfield_dashboard.widgets.controls import dress, offer
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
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
    "Zip of tables and figures": ".zip",
}
PICTURES = (*FIGURES, ".gif")
ON_SCREEN = "As on screen"
# A playback stops on its frame when such a button is pressed. See charts/player/player.js.
TAKES_VIEW = "takes-view"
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
    ready: Any = None,
    **options: Any,
) -> ui.FileDownload:
    """After awaiting `ready()`, `prepare` reads the page; the function that it gives makes the file."""

    async def content() -> io.BytesIO | None:
        try:
            if ready:
                await ready()
            return io.BytesIO(await asyncio.to_thread(prepare()))
        except InputError as error:
            complain(marked(error))
            return None

    look = {"size": "small", "variant": "outlined", "sx": {"textTransform": "none"}} | options
    # Given to the constructor, the variant makes Panel warn of a name that only it uses.
    variant = look.pop("variant")
    button = Download(label=label, filename=name, callback=content, **look)
    button.param.update(variant=variant, css_classes=[*button.css_classes, TAKES_VIEW])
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
        self.button = download("Download", "export.csv", self.prepare, complain, view.mapped, **_MAIN_BUTTON)
        choices = pn.Row(self.what, self.ending, sizing_mode="stretch_width")
        self.parts = [choices, self.title, self.names, self.bom, self.button]
        for select in (self.what, self.ending):
            select.param.watch(self._follow, "value")
        self._follow()

    def prepare(self) -> Callable[[], bytes]:
        """Read the page; gives the function that makes the file."""
        view, what, bom = self._view, self.what.value, self.bom.value
        maps, figure = view.shown_maps(), self.ending.value in PICTURES
        title = self.title.value.strip() if figure else ""
        more: dict[str, Any] = {"districts": True, "context": True} if self.names.value else {}
        write: Callable[[Path], tuple[str, ...]]
        if what == ON_SCREEN:
            from cellfield.writers.figures import write_figure

            heading, shown = (
                title or view.figure_title(),
                maps.panels() if maps and not view.work.mapping else [],
            )
            if not shown:
                raise InputError(next(iter(view.work.errors.values()), "There is no map on screen yet."))
            panels = [
                (replace(layer, credit=view.credit), replace(own, title=heading, **more))
                for layer, own in shown
            ]
            write = partial(write_figure, panels)
        elif export := view.exports().get(what):
            scene = replace(maps.scene() if maps else Scene(), title=title or None, **more)
            write = partial(export.write, view.session, scene=scene, bom=bom)
        else:
            raise InputError("The view has changed since this opened. Close it, and press Export again.")

        def save(path: Path) -> None:
            view.session.later(partial(self._complain, " ".join(write(path))))

        return partial(written, self.button.filename, save)

    def _taking(self, ending: str) -> list[str]:
        """What can be written in a format."""
        return [ON_SCREEN] * (ending in FIGURES and self._maps is not None) + [
            name for name, export in self._exports.items() if ending in export.endings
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
        problem.write(_alert(view, message))

    complain(view.refusal())
    if view.exports():
        parts += ExportForm(view, complain).parts
    else:
        parts.append(Text("hint", "This tab has no results to download.", margin=(8, 16)).pane)
    about = "One HTML file, needing no network, with the results of the tabs that you have opened."
    return pn.Column(
        problem.pane,
        *parts,
        Text("heading", "Report", margin=(16, 16, 0, 16)).pane,
        Text("hint", about, margin=(0, 16)).pane,
        download(
            "Download the report", "cellfield-report.html", partial(_report, opened), complain, margin=(8, 16)
        ),
        sizing_mode="stretch_width",
    )


def code_panel(view: "View") -> Any:
    text = Text("code", margin=(0, 8))
    maps = view.shown_maps()
    if view.work.errors and not (maps and maps.panels()):
        text.say(f"There is no result to repeat. {view.reworded(next(iter(view.work.errors.values())))}")
    elif (recipe := view.recipe()) is None:
        text.say("This tab shows no result to repeat. Open another.")
    else:
        blocks = recipe.commands | {"Python": recipe.python}
        shown = view.session.uploads.shown
        text.write(
            "".join(
                f"<b>{escape(name)}</b><pre>{_unbroken(shown(code))}</pre>" for name, code in blocks.items()
            )
        )
    problem = Text("problem")
    problem.write(_alert(view, view.refusal()))
    return pn.Column(problem.pane, text.pane, sizing_mode="stretch_width")


def _alert(view: "View", message: str) -> str:
    return f'<p role="alert">{escape(view.reworded(message))}</p>' if message else ""


def _unbroken(code: str) -> str:
    """Code as markup in which no flag is split between lines."""
    return re.sub(r"(?<= )--[a-z-]+", r'<span style="white-space:nowrap">\g<0></span>', escape(code))


def _report(views: Sequence["View"]) -> Callable[[], bytes]:
    sections = [(view, section) for view in views if (section := view.section())]
    if not sections:
        raise InputError("There is nothing to report yet. Open the Maps tab first.")

    def make() -> bytes:
        from cellfield.writers.report import Section, report

        made, sources = [], dict[str, None]()
        for view, section in sections:
            try:
                made.append(section())
                sources[made[-1].settings.get("dataset", view.source)] = None
            except InputError as error:
                made.append(Section(type(view).__name__.removesuffix("View"), view.reworded(marked(error))))
        return report(f"Cellfield: {' and '.join(sources) or views[0].source}", made)

    return make
