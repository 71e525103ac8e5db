"""The Data tab: how do I bring mine?"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as ui

from cellfield.base import limits
from cellfield.base.errors import listing
from cellfield.base.messages import Option, marked, spelled
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.loading.record import DROPPED, Record, record_of
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.frame import script
from cellfield_dashboard.charts.squares import SquareMaps
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.uploads import plain_name
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.data.boxes import ROLES, WAYS
from cellfield_dashboard.views.data.drafts import Alone, Draft, is_sample, options_in, read_files
from cellfield_dashboard.views.data.files import FileCard
from cellfield_dashboard.views.data.parts import box, text
from cellfield_dashboard.views.data.sentences import contents, hours, remarks_on, sentence
from cellfield_dashboard.views.data.sidebar import ADD, AUTOMATIC, EXTENDING, dataset_buttons, reading_boxes
from cellfield_dashboard.views.data.stated import FEATURES, FOUNDING, StatedFile, following, unused_name
from cellfield_dashboard.views.data.strip import strip
from cellfield_dashboard.views.shared.base import View, heading, side
from cellfield_dashboard.widgets.controls import button, dress, upload
from cellfield_dashboard.widgets.text import Text, bullets, count

INTRODUCTION = """<h3>A spreadsheet of towers and totals is enough</h3>
<p>It needs a position and a total for each station, and may have a period or a time. Each file gets a card
that says what was understood, and nothing changes until you press “Use this data”.</p>
<p>An operator's site plan and its exports of counters work as they are: drop the plan and a file for each
week, and choose the counter. Add a census, a boundary, districts, areas to exclude or feature layers if you
have them. A saved dataset opens here too, and next week's file adds to it.</p>
<h3>Location records</h3>
<p>Records of single phones are too large for a browser. Count them first, and bring the result:</p>
<pre>cellfield stays records/*.csv.gz --out stations.csv</pre>"""
KINDS = "CSV, Excel, Parquet, GeoJSON, GeoPackage, KML, zipped shapefile, GeoTIFF"
LACKING = {
    "stations": "Now add a site plan or a file of stations, or use one of these files as the stations.",
    "totals": "Now add a file of totals for these stations, or choose their counter on the card.",
}
LONGEST_TITLE = 80
# The options that a card has a box for.
ON_CARDS = {"columns", "sheet", "layer", "where", "units", "feature_layers", *WAYS}


class DataView(View):
    """Files are read into a draft; the open dataset changes only when the user takes the draft.

    The session keeps the `files` and those `removed`, the options for `reading` them, the `name`, the `base`
    dataset that they add to, and what was last `taken`.
    """

    def __init__(self, session: Session, open_dataset: Callable[[Dataset], None]) -> None:
        super().__init__(session)
        self._open = open_dataset
        self.cards: list[FileCard] = []
        self.outcome: Draft | None = None
        self._known: Alone = {}
        self._own_record = record_of(self.dataset, [self.dataset])
        self._maps: SquareMaps | None = None
        self._colours = Colours()
        self.options = reading_boxes()
        for name, widget in self.options.items():
            widget.value = session.kept.get("reading", {}).get(name, widget.value)
            widget.param.watch(batched(lambda _: self._read()), "value")
        self.sidebar = side(
            heading("For all your files"),
            *self.options.values(),
            *dataset_buttons(session, self._open_other, self.complain),
        )
        self._outcome = self._outcome_half()
        self.main = self.frame(box("halves", self._files_half(), self._outcome, sizing_mode="stretch_both"))
        for file in session.kept.get("files", []):
            self._add(file)

    def _files_half(self) -> pn.Column:
        look = {
            "textTransform": "none",
            "borderStyle": "dashed",
            "borderWidth": 2,
            "py": 2,
            "fontSize": "0.95rem",
        }
        layout = {"multiple": True, "sizing_mode": "stretch_width", "margin": 0, "sx": look}
        drop = upload("Drop files, or click to choose", self.receive, self.complain, **layout)
        hint = Text("hint")
        most = f"{limits.UPLOAD_BYTES / 1e6:g} MB"
        hint.write(f"{KINDS}, up to {most}.<script>{script('empty.js', __file__)}</script>")
        self._introduction, self._files = Text("prose"), box("files")
        self._introduction.write(INTRODUCTION)
        return box("half", drop, hint.pane, self._introduction.pane, self._files, sizing_mode="stretch_both")

    def _outcome_half(self) -> pn.Column:
        self._strip, self._report = text("record"), text("prose", "report")
        self.title = ui.TextInput(
            label="Name of the dataset",
            value=self.session.kept.get("name", ""),
            max_length=LONGEST_TITLE,
            **dress("name", margin=0),
        )
        self.title.param.watch(batched(lambda _: self._named()), "value")
        self.agreed = ui.Checkbox(**dress("drop", margin=0, sizing_mode=None, align="center"))
        self.agreed.param.watch(batched(lambda _: self.update()), "value")
        self._keep = button("Keep them", self.keep_hours, margin=0)
        self._question = box("question", self.agreed, self._keep, visible=False)
        self._use = button("Use this data", self.take, variant="contained", size="medium", margin=0)
        self._decision = box("decision", self.title, self._use)
        self._map_box = box("overview", sizing_mode="stretch_both")
        parts = self._strip.pane, self._question, self._decision, self._map_box, self._report.pane
        return box("half", *parts, sizing_mode="stretch_both")

    @property
    def draft(self) -> Dataset | ZoneFile | None:
        """What “Use this data” would open."""
        found = self._result
        name = self.title.value.strip()[:LONGEST_TITLE]
        if isinstance(found, Dataset) and name and name != found.name:
            return replace(found, name=name, source={**found.source, "name": name})
        return None if self._settled else found

    @property
    def refusals(self) -> dict[str, str]:
        """The message of each file that cannot be used, by its name."""
        late = self.outcome.refusals if self.outcome else {}
        found = {card.path.name: card.refusal or late.get(card.path, "") for card in self.cards}
        return {name: message for name, message in found.items() if message}

    @property
    def _settled(self) -> bool:
        """Whether the open dataset is all that the listed files and choices would give."""
        return not self.cards or self.session.kept.get("taken", [None])[0] == self._stated

    @property
    def _stated(self) -> tuple[list[StatedFile], dict[str, Any]]:
        return [card.stated for card in self.cards], {name: each.value for name, each in self.options.items()}

    @property
    def _reading(self) -> bool:
        return self.work.pending("read") or not all(card.ready for card in self.cards)

    @property
    def _result(self) -> Dataset | ZoneFile | None:
        return self.dataset if self._settled else self.outcome.result if self.outcome else None

    @property
    def _record(self) -> Record:
        return self._own_record if self._settled else self.outcome.record if self.outcome else Record()

    @property
    def _loss(self) -> str:
        """The saved totals that the draft lacks, in words."""
        record = self._record
        if DROPPED in record.hours:
            return hours(record.hours[DROPPED])
        return count(len(record.dropped_periods), "period") if record.dropped_periods else ""

    def reworded(self, message: str) -> str:
        def own(option: Option) -> str:
            return f"“{ROLES['residents']}” under “Use as”" if option.name == "residents" else str(option)

        return super().reworded(spelled(message, own)).replace(" in the Data tab", "")

    def refresh(self) -> None:
        self._introduction.pane.visible = not self.cards
        if self._reading:
            self.finding.say("Reading your files…")
            return
        result = self._result
        self.finding.say(self._finding(result))
        for card in self.cards:
            self._describe(card)
        self._show_decision(result)
        # While files cannot be used, the open dataset's map and account would pass for theirs.
        self._outcome.visible = result is not None
        self._map_box.visible = self._report.pane.visible = isinstance(result, Dataset)
        self.credit = result.attribution if isinstance(result, Dataset) else ""
        if not isinstance(result, Dataset):
            self.work.cancel("map")
        else:
            self._report.write(self._account(result))
            self.work.submit("map", result, partial(_overview, result), partial(self._draw, result))

    def show_status(self) -> None:
        if "read" in self.work.errors:
            self.refresh()
        # The header goes on naming the open dataset, while the footer is of what the tab shows.
        self.source = self.dataset.name if self._settled else "Your files"
        super().show_status()
        self.source = self.dataset.name

    def _finding(self, result: Dataset | ZoneFile | None) -> str:
        refused, outcome = self.refusals, self.outcome or Draft()
        if result is None:
            if refused:
                whose = "Its card says" if len(refused) == 1 else "Their cards say"
                sample = " The sample is open; for a place of your own, add its stations too."
                return f"{_names(refused)} cannot be used yet. {whose} why.{sample * is_sample(outcome.base)}"
            return LACKING.get(outcome.lacking, "Your files cannot be used yet.")
        left_out = f" Left out: {_names(refused)}." * bool(refused)
        if isinstance(result, ZoneFile):
            zones = count(len(result.zones), "zone")
            return f"Your file has {zones}.{left_out} “Use this data” opens them in the Ratios tab."
        if self._settled:
            return (
                f"Open now is {result.name}{' (synthetic)' * result.synthetic}: {contents(result)}.{left_out}"
            )
        start = "Your files give"
        if outcome.base is not None and all(file.role != "folder" for file in outcome.files):
            start = f"Added to “{outcome.base.name}”, these files give"
        step = f"This drops {self._loss}." if self._loss else "Check it, then press “Use this data”."
        return f"{start} {contents(result)}.{left_out} {step}"

    def _describe(self, card: FileCard) -> None:
        outcome, name = self.outcome or Draft(), card.path.name
        if message := self.refusals.get(name):
            card.refuse(
                self.reworded(message), asking=bool(options_in(message) & ON_CARDS) or card.role in FEATURES
            )
        elif reason := outcome.set_aside.get(card.path):
            card.say(f"Not used, as {reason}.")
        elif card.role:
            file = next((each for each in outcome.files if each.path == card.path), card.stated)
            account = outcome.result.account if isinstance(outcome.result, Dataset) else ()
            remarks = remarks_on(file, outcome)
            lines: list[str] = []
            for line in dict.fromkeys(map(marked, (*account, *outcome.notes))):
                about, _, said = line.partition(": ")
                if said and name in about.split(", "):
                    # A doubt that a box can settle is not folded away.
                    shown = remarks if line in outcome.notes and options_in(said) & ON_CARDS else lines
                    shown.append(self.reworded(said[0].upper() + said[1:]))
            card.say(sentence(file, outcome), remarks, lines)

    def _show_decision(self, result: Dataset | ZoneFile | None) -> None:
        loss = self._loss
        self._strip.write(
            strip(self._record, "The record" if self._settled else "The record, if you use this")
        )
        self._strip.pane.visible = bool(self._record.runs)
        self._question.visible, self.agreed.label = bool(loss), f"Drop the {loss} that these files lack"
        extend, zipped = self.options["extend"].value, any(card.role == "folder" for card in self.cards)
        # The hours of the open dataset cannot be added to those of another.
        self._keep.visible = extend != ADD and not (zipped and extend == AUTOMATIC)
        self.title.visible = isinstance(result, Dataset) and not is_sample(result)
        self.title.placeholder = result.name if isinstance(result, Dataset) else ""
        self._use.visible = self.draft is not None
        if self._use.visible:
            self._use.label = "Rename" if self._settled else "Use this data"
        self._decision.visible = self.title.visible or self._use.visible

    def _account(self, dataset: Dataset) -> str:
        """Notes of earlier loads are folded away, as their advice is about other files."""
        notes = [self.reworded(note) for note in (self.outcome.notes if self.outcome else ())]
        earlier = [note for note in map(self.reworded, dataset.notes) if note not in notes]
        html = f"<h3>What was read</h3>{bullets(map(self.reworded, dataset.account))}" * bool(dataset.account)
        if notes:
            return f"<h3>What was merged, repaired or left out</h3>{bullets(dict.fromkeys(notes))}{html}"
        if self.cards:
            return f"{html}<p>Nothing was merged, repaired or left out.</p>"
        summary = f"{count(len(earlier), 'note')} from when it was read"
        return html + f"<details><summary>{summary}</summary>{bullets(earlier)}</details>" * bool(earlier)

    def _draw(self, dataset: Dataset, overview: Any) -> None:
        network, sizes = overview
        if self._maps is not None:
            self._maps.clear()
        self._maps = maps = SquareMaps("data", 1, 1, dataset, self.work)
        scale = Scale.spanning([sizes], log=True)
        maps.show(0, sizes, self._colours.set(scale, "area that the square's station serves, km²"))
        maps.decorate(["stations", "patches"], network)
        maps.read_out({0: "Patch, km²"})
        kind = "simulated stations" if network is not dataset else "stations"
        maps.title(0, dataset.name if dataset is self.dataset else "Your files", f"{kind} and their patches")
        self._map_box.objects = [maps.panel]
        maps.explain([self._colours])

    def receive(self, files: list[tuple[str, bytes]]) -> None:
        """No file replaces another on arrival: next week's may well have the name of last week's."""
        unchanged = []
        try:
            for name, content in files:
                name, listed = plain_name(name), [card.path for card in self.cards]
                if _sent_last(name, content, self.cards):
                    unchanged.append(name)
                else:
                    path = self.session.uploads.keep(
                        unused_name(name, {each.name for each in listed}), content
                    )
                    self._add(StatedFile(path))
        finally:
            if len(unchanged) < len(files):
                self._read()
        if unchanged:
            self.complain(f"Already listed, with the same content: {listing(unchanged)}.")

    def _add(self, file: StatedFile) -> None:
        self.cards.append(FileCard(file, self._stated[0], self.work, self._read, self.remove))
        self._files.append(self.cards[-1].panel)

    def remove(self, card: FileCard) -> None:
        kept = self.session.kept
        if (card.role in FOUNDING or card.refusal) and is_sample(kept.get("base")):
            # The other files belong to this one, and not to the sample.
            kept["base"] = None
        self.cards.remove(card)
        kept["removed"] = [*kept.get("removed", []), card.stated] if self.cards else []
        self.work.cancel(f"look {card.path}")
        card.panel.visible = False
        card.path.unlink(missing_ok=True)
        self._known.clear()
        if not self.cards:
            self.title.value, self.options["extend"].value = "", AUTOMATIC
        self._read()

    def keep_hours(self) -> None:
        self.options["extend"].value = ADD

    def _named(self) -> None:
        self.session.kept["name"] = self.title.value
        self.update()

    def _read(self) -> None:
        kept, self.outcome = self.session.kept, None
        kept["files"], kept["reading"] = self._stated
        self.work.cancel("read")
        if not self.cards:
            kept.pop("base", None)
        elif self._settled:
            self.outcome = kept["taken"][1]
        elif all(card.ready for card in self.cards):
            # Files that add to a dataset stay listed, so they always add to the one that they first met.
            base = kept.setdefault("base", self.dataset)
            base = None if is_sample(base) and any(card.refusal for card in self.cards) else base
            options = {name: each for name, each in kept["reading"].items() if each not in ("", AUTOMATIC)}
            if "extend" in options:
                options["extend"] = EXTENDING[options["extend"]]
            if files := following([file for file in kept["files"] if file.role], kept.get("removed", [])):
                read = partial(read_files, files, options, base, self.dataset, self._known)
                self.work.submit("read", object(), read, self._drafted)
        # Consent is to one loss, and does not carry over to the next draft.
        self.agreed.value = False
        self.update()

    def _drafted(self, draft: Draft) -> None:
        self.outcome = draft
        self.update()

    def update(self) -> None:
        super().update()
        if self.outcome and self.outcome.problem and not self.outcome.lacking:
            self.complain(self.outcome.problem)

    def take(self) -> None:
        """The button is never disabled: a Material widget can stick at a value that is soon taken back."""
        draft, kept = self.draft, self.session.kept
        if self._reading:
            self.complain("Your files are still being read. Check what they give, then press it again.")
        elif isinstance(draft, ZoneFile):
            self.session.open_zones(draft)
        elif self._loss and not self.agreed.value:
            self.complain(f"This would drop {self._loss}. Tick the box to drop them, or keep them.")
        elif draft is not None:
            kept["taken"] = self._stated, self.outcome
            if any(card.role in FOUNDING for card in self.cards):
                kept["base"] = draft
            self._open(draft)

    def _open_other(self, dataset: Dataset) -> None:
        self.session.kept.pop("taken", None)
        if not self.cards:
            self.session.kept.pop("name", None)
        self._open(dataset)


def _names(files: Collection[str]) -> str:
    return " and ".join(files) if len(files) == 2 else listing(files, 3)


def _sent_last(name: str, content: bytes, cards: list[FileCard]) -> bool:
    """Whether the latest file of this name has this content."""
    paths: list[Path] = [card.path for card in cards if name in (card.stated.sent_as, card.path.name)]
    return bool(paths) and paths[-1].stat().st_size == len(content) and paths[-1].read_bytes() == content


def _overview(dataset: Dataset, _: Progress) -> tuple[Dataset, Any]:
    network = dataset.observed(dataset.settings)
    coverage = network.coverage
    return network, np.where(
        coverage.owners >= 0, coverage.sizes[coverage.owners] * dataset.grid.size**2 / 1e6, np.nan
    )
