"""The Data tab: how do I bring mine?"""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import panel as pn
import panel_material_ui as ui

from cellfield.base import limits
from cellfield.base.progress import Progress
from cellfield.base.resources import resource
from cellfield.dataset import Dataset
from cellfield.loading.samples import OPERATOR, SAMPLE, load_sample
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.squares import SquareMaps
from cellfield_dashboard.session import links
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import SETTINGS
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.data.drafts import StatedFile, read_files
from cellfield_dashboard.views.data.files import FileCard
from cellfield_dashboard.views.shared.base import View, credit_of, heading, side
from cellfield_dashboard.views.shared.downloads import download, written
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import button, dress, upload
from cellfield_dashboard.widgets.text import Text, bullets, count

INTRODUCTION = """<h3>A spreadsheet of towers and totals is enough</h3>
<p>It needs a position and a total for each station, and may have a period or a time. Headers, encodings
and coordinates are recognised; you can correct them before anything is used.</p>
<p>An operator's site plan and its exports of counters work as they are: drop the plan and a file for each
week, and choose the counter. Add a boundary, districts, areas to exclude or feature layers if you have them.
A saved dataset opens here too.</p>
<h3>Location records</h3>
<p>Records of single phones are too large for a browser. Count them first, and bring the result:</p>
<pre>cellfield stays records/*.csv.gz --out stations.csv</pre>"""
KINDS = "CSV, Excel, Parquet, GeoJSON, GeoPackage, KML, zipped shapefile or GeoTIFF"
AUTOMATIC = "automatic"
EXTENDING = {"add to its totals": True, "replace its totals": False}


class DataView(View):
    """Files are read into a draft; the open dataset changes only when the user takes the draft."""

    def __init__(self, session: Session, open_dataset: Callable[[Dataset], None]) -> None:
        super().__init__(session)
        self._open = open_dataset
        self.draft: Dataset | ZoneFile | None = None
        self.cards: list[FileCard] = []
        self._maps: SquareMaps | None = None
        self._colours = Colours()
        self.options = {
            "quantity": ui.Select(
                label="Totals are",
                options=[AUTOMATIC, "volume", "people"],
                **dress("quantity", "Volumes add up over time; people do not."),
            ),
            "missing": ui.Select(
                label="A missing total is",
                options=[AUTOMATIC, "unknown", "zero"],
                **dress("missing", "Zero, if the file has no row where nothing happened."),
            ),
            "extend": ui.Select(
                label="Beside a dataset",
                options=[AUTOMATIC, *EXTENDING],
                **dress("extend", "What new totals do to a saved or the open dataset."),
            ),
            "square_size": ui.TextInput(
                label="Square size in metres", **dress("square_size", "Empty picks one to suit the stations.")
            ),
            "crs": ui.TextInput(
                label="CRS",
                placeholder="EPSG:32632",
                **dress("crs", "For x, y columns, or layers that state none."),
            ),
            "timezone": ui.TextInput(
                label="Time zone",
                placeholder="Europe/Rome",
                **dress("timezone", "For epoch times and times with an offset."),
            ),
            "date_order": ui.Select(
                label="Dates",
                options=[AUTOMATIC, "day-first", "month-first"],
                **dress("date_order", "How to read 01/02/2024."),
            ),
        }
        for name, widget in self.options.items():
            widget.value = session.kept.get("reading", {}).get(name, widget.value)
            widget.param.watch(batched(lambda _: self._read()), "value")
        wide = {"sizing_mode": "stretch_width", "margin": (4, 16)}
        self._back = button("Go back to the sample city", lambda: self._open_other(load_sample()), **wide)
        self.sidebar = side(
            heading("Reading your files"),
            *self.options.values(),
            heading("The open dataset"),
            download("Download it as a zip", "cellfield-dataset.zip", self._saved, self.complain, **wide),
            self._back,
            button(
                "Open the sample operator's month", lambda: self._open_other(load_sample(OPERATOR)), **wide
            ),
            download(
                "Download template files",
                "cellfield-templates.zip",
                lambda: _templates,
                self.complain,
                **wide,
            ),
        )
        drop = {
            "textTransform": "none",
            "borderStyle": "dashed",
            "borderWidth": 2,
            "py": 2.5,
            "fontSize": "1rem",
        }
        most = f"{KINDS}, up to {limits.UPLOAD_BYTES / 1e6:g} MB."
        self._introduction, self._files = Text("prose", margin=(0, 8)), pn.Column(sizing_mode="stretch_width")
        self._introduction.write(INTRODUCTION)
        left = stack(
            upload(
                "Drop files here, or click to choose",
                self.receive,
                self.complain,
                multiple=True,
                sizing_mode="stretch_width",
                sx=drop,
            ),
            Text("hint", most, margin=(0, 8, 4, 8)).pane,
            stack(self._introduction.pane, self._files, scroll=True),
            share=1.15,
        )
        self._use = button(
            "Use this data",
            self.take,
            variant="contained",
            size="medium",
            visible=False,
            align="start",
            margin=(2, 12),
        )
        self._report, self._map_box = (
            Text("prose", margin=(0, 12), styles={"max-height": "36vh", "overflow-y": "auto"}),
            stack(),
        )
        right = stack(self._use, self._map_box, self._report.pane)
        self.main = self.frame(across(left, right, margin=(0, 8)))
        self._add(session.kept.get("files", []))

    def refresh(self) -> None:
        shown = self.draft if isinstance(self.draft, Dataset) else self.dataset
        self._use.visible, self._introduction.pane.visible = self.draft is not None, not self.cards
        self._back.visible = self.dataset.source != {"folder": SAMPLE}
        if self.work.pending("read") or not all(card.ready for card in self.cards):
            self.finding.say("Reading your files…")
        elif isinstance(self.draft, ZoneFile):
            self.finding.say(
                f"Your file has {count(len(self.draft.zones), 'zone')}. “Use this data” opens them in the "
                "Ratios tab."
            )
        elif self.draft is not None:
            self.finding.say(
                f"Your files give {_contents(shown)}. Check the map, then press “Use this data”."
            )
        else:
            unusable = (
                "Open now is"
                if self._taken or not self.cards
                else "Your files cannot be used yet. Still open is"
            )
            self.finding.say(
                f"{unusable} {shown.name}{' (synthetic)' * shown.synthetic}: {_contents(shown)}."
            )
        self.credit = credit_of(shown)
        notes = [self.reworded(note) for note in shown.notes]
        # While files cannot be used, the open dataset's account would pass for theirs.
        self._report.pane.visible = self.draft is not None or self._taken or not self.cards
        self._report.write(
            (f"<h3>What was read</h3>{bullets(map(self.reworded, shown.account))}" if shown.account else "")
            + "<h3>What was merged, repaired or left out</h3>"
            + (bullets(notes) if notes else "Nothing.")
        )
        self.work.submit("map", shown, partial(_overview, shown), partial(self._draw, shown))

    def show_status(self) -> None:
        if "read" in self.work.errors:
            self.refresh()
        super().show_status()

    def _draw(self, dataset: Dataset, overview: Any) -> None:
        network, sizes = overview
        if self._maps is not None:
            self._maps.clear()
        self._maps = maps = SquareMaps("data", 1, 1, dataset, self.work)
        maps.show(
            0,
            sizes,
            self._colours.set(
                Scale.spanning([sizes], log=True), "area that the square's station serves, km²"
            ),
        )
        maps.decorate(["stations", "patches"], network)
        maps.read_out({0: "Patch, km²"})
        kind = "simulated stations" if network is not dataset else "stations"
        maps.title(0, "Your files" if dataset is self.draft else dataset.name, f"{kind} and their patches")
        self._map_box.objects = [maps.panel]
        maps.explain([self._colours])

    def receive(self, files: list[tuple[str, bytes]]) -> None:
        paths = [self.session.uploads.keep(name, content) for name, content in files]
        # A file that is sent again replaces its earlier self.
        names = {path.name for path in paths}
        for card in [card for card in self.cards if card.path.name in names]:
            self.remove(card)
        self._add([StatedFile(path) for path in paths])
        self._read()

    def _add(self, files: list[StatedFile]) -> None:
        added = [FileCard(file, self.work, self._read, self.remove) for file in files]
        self.cards += added
        self._files.extend(card.panel for card in added)

    def remove(self, card: FileCard) -> None:
        self.cards.remove(card)
        card.panel.visible = False
        card.path.unlink(missing_ok=True)
        self._read()

    @property
    def _stated(self) -> tuple[list[StatedFile], dict[str, Any]]:
        return [card.stated for card in self.cards], {name: box.value for name, box in self.options.items()}

    @property
    def _taken(self) -> bool:
        """Whether the open dataset was made of just these files and choices."""
        return bool(self.cards) and self.session.kept.get("taken") == self._stated

    def _read(self) -> None:
        kept, self.draft = self.session.kept, None
        kept["files"], kept["reading"] = self._stated
        self.work.cancel("read")
        if not self.cards:
            kept.pop("base", None)
        elif all(card.ready for card in self.cards) and not self._taken:
            options = {
                name: value for name, value in kept["reading"].items() if value not in (None, "", AUTOMATIC)
            }
            if "extend" in options:
                options["extend"] = EXTENDING[options["extend"]]
            # Files that add to a dataset stay listed, so they always add to the one that they first met.
            base, files = kept.setdefault("base", self.dataset), [file for file in kept["files"] if file.role]
            self.work.submit("read", object(), partial(read_files, files, options, base), self._drafted)
        self.update()

    def _drafted(self, draft: Dataset | ZoneFile) -> None:
        self.draft = draft
        self.refresh()

    def take(self) -> None:
        if isinstance(self.draft, ZoneFile):
            self.session.open_zones(self.draft)
        elif self.draft is not None:
            self.session.kept["taken"] = self._stated
            self._open(self.draft)

    def _open_other(self, dataset: Dataset) -> None:
        for name in "taken", "base":
            self.session.kept.pop(name, None)
        self._open(dataset)

    def _saved(self) -> Callable[[], bytes]:
        """The open dataset with the present controls as its settings."""
        dataset = replace(self.dataset, settings=self.state.settings(), view={})
        view = links.changed(self.state, links.as_texts(links.initial_state(dataset)))
        view = {
            name: items
            for name, items in view.items()
            if name not in (*SETTINGS, "tab", "presenting", "dark")
        }
        return partial(written, "dataset.zip", replace(dataset, view=view).save)


def _contents(dataset: Dataset) -> str:
    parts = [f"{count(len(dataset.grid), 'square')} of {dataset.grid.size:.0f} m"]
    parts += [count(len(dataset.stations), "station")] if dataset.stations else []
    parts += ["a truth"] if dataset.truth else []
    slots = "period" if dataset.timeline.starts is None else "time slot"
    sizes = {slots: len(dataset.timeline), "feature": len(dataset.features)}
    sizes |= {
        noun: len(layer)
        for noun, layer in (("district", dataset.districts), ("zone", dataset.zones))
        if layer is not None
    }
    return ", ".join(parts + [count(size, noun) for noun, size in sizes.items() if size])


def _overview(dataset: Dataset, _: Progress) -> tuple[Dataset, Any]:
    network = dataset.observed(dataset.settings)
    coverage = network.coverage
    return network, np.where(
        coverage.owners >= 0, coverage.sizes[coverage.owners] * dataset.grid.size**2 / 1e6, np.nan
    )


def _templates() -> bytes:
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for path in sorted((resource("sample_data") / "templates").iterdir()):
            archive.write(path, path.name)
    return content.getvalue()
