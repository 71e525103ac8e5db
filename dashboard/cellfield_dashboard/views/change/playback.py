"""Every slot of some days in the Change tab, played in the browser on a locked scale."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.change.places import Places
from cellfield.change.slots.maps import SlotMaps
from cellfield.change.slots.result import FieldSeries
from cellfield.model.layer import Layer
from cellfield.plotting.scene import Scene
from cellfield.writers import SERIES_FORMATS
from cellfield_dashboard.charts.player.player import Player
from cellfield_dashboard.session.recipes import Recipe
from cellfield_dashboard.views.change.frames import Frames, frames_of
from cellfield_dashboard.views.change.showing import CHANGE, FIRST, Showing, Stage
from cellfield_dashboard.views.shared.base import Exports, FileExport


class Playback(Showing):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._frames: Frames | None = None
        # The frame on the maps: what it is of, its values, and those less the mean.
        self._shown: tuple[tuple[Frames, int], Floats, Floats] | None = None
        self.player = Player(self._maps, {FIRST: "value", CHANGE: "departure"})
        self.player.on_choose(lambda first, _: self._chose(first))

    def refresh(self) -> str:
        state, maps, stage, frames = self._state, self._maps, self._stage, self._frames
        self._view.work.submit("frames", *frames_of(stage, state.method), self._arrived)
        self.player.panel.visible = frames is not None
        maps.only([FIRST, CHANGE])
        maps.decorate(state.overlays, frames.course.maps.dataset if frames else None)
        if frames is None:
            self._stand_in("Through the day", state.days or None)
            return "Mapping every slot…"
        course, number = frames.course, self._number(frames)
        if self._shown is None or self._shown[0] != (frames, number):
            values = frames.frame(number)
            self._shown = (frames, number), values, values - frames.blocks.means(course.mean)[frames.block_of]
        stage.activity.set(frames.scales[0], course.maps.unit_per("square"))
        stage.change.set(frames.scales[1], "difference from the square's own mean")
        maps.show(FIRST, self._shown[1], stage.activity)
        maps.show(CHANGE, self._shown[2], stage.change)
        step = frames.blocks.step
        detail = "the colour scale is locked" + f"; in blocks of {step} by {step} squares" * (step > 1)
        maps.title(
            FIRST,
            "Activity",
            "updating…" if self._view.work.pending("frames") else detail,
            f"by {course.maps.example.label}",
        )
        maps.title(
            CHANGE, "Against the mean", "red is busier than its mean over these slots, blue is quieter"
        )
        maps.read_out({FIRST: "Activity", CHANGE: "Against the mean"})
        stage.explain(stage.activity.legend(), stage.change.legend())
        self.player.load(frames.reel)
        self.player.select([number])
        self.notes = course.maps.notes
        return f"{course.finding} Press play or drag the strip, and click a map to see one place over time."

    def rest(self) -> None:
        if self.player.panel.visible:
            self.player.pause()
        self.player.panel.visible = False
        self._stop("frames")

    def exports(self) -> Exports:
        if (frames := self._frames) is None:
            return {}
        maps, number = frames.course.maps, self._number(frames)
        every = FieldSeries(maps)

        def export(series: FieldSeries, by_district: bool) -> FileExport:
            def write(path: Path, scene: Scene, bom: bool) -> tuple[str, ...]:
                if by_district:
                    return replace(series, places=Places.of(maps.dataset, "districts")).write(
                        path, scene, bom=bom
                    )
                return series.write(path, replace(scene, scale=frames.scales[0]), bom=bom)

            endings = [ending for ending in SERIES_FORMATS if not (by_district and "tif" in ending)]
            return FileExport(series.layer, endings, write)

        exports: Exports = {"Every slot": export(every, False)}
        if maps.dataset.districts is not None:
            exports["Every slot, by district"] = export(every, True)
        return exports | {f"Map of {frames.course.names[number]}": lambda: _one_slot(maps, number)}

    def figure_title(self) -> str:
        name, frames = self._view.dataset.name, self._frames
        return (
            name
            if frames is None
            else f"{name}: {frames.course.maps.timeline.slots[self._number(frames)].replace('T', ' ')}"
        )

    def recipe(self) -> Recipe:
        return self._record_recipe("series", {"period": self._state.days or None})

    def _number(self, frames: Frames) -> int:
        return min(self._state.frame, len(frames.course.city) - 1)

    def _arrived(self, frames: Frames) -> None:
        if frames is not self._frames:
            self._frames = frames
            self.player.pause()
            self.player.track_slots(frames.course.maps.timeline, frames.course.city, "The city's total")
        self._view.refresh()

    def _chose(self, frame: int) -> None:
        self._state.frame = frame
        self._view.update()


def _one_slot(maps: SlotMaps, number: int) -> Layer:
    layer, name = FieldSeries(maps).layer(), maps.timeline.slots[number]
    table = layer.table.assign(estimate=next(maps.only(np.array([number])).blocks())[0])
    return replace(
        layer, table=table, title=f"{layer.title}: {name}", settings={**layer.settings, "slot": name}
    )
