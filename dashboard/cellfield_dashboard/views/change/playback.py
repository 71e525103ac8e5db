"""Every slot of some days in the Change tab, played in the browser on a locked scale."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from cellfield.base.arrays import Floats
from cellfield.base.progress import silent
from cellfield.change.slots.result import FieldSeries
from cellfield.model.options import SeriesOptions
from cellfield.plotting.scene import Scene
from cellfield.results.result import Part
from cellfield.writers import SERIES_FORMATS
from cellfield_dashboard.charts.player.player import Player
from cellfield_dashboard.session.exports import Export, Exports
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.change.frames import Frames, frames_of
from cellfield_dashboard.views.change.showing import CHANGE, FIRST, Showing, Stage


class Playback(Showing):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._frames: Frames | None = None
        # The frame on the maps: what it is of, its values, and those less the mean.
        self._shown: tuple[tuple[Frames, int], Floats, Floats] | None = None
        self.player = Player(self._maps, {FIRST: "value", CHANGE: "departure"})
        self.player.on_choose(lambda first, _: self._chose(first))

    def options(self) -> SeriesOptions:
        return self._session.options(SeriesOptions)

    def refresh(self) -> str:
        state, maps, stage, options = self._state, self._maps, self._stage, self.options()
        frames = self._view.work.ask("frames", options.key(), partial(frames_of, self._session, options))
        if frames is not self._frames:
            self._frames, self.notes = frames, ()
            self.player.pause()
            if frames is not None:
                self.player.track_slots(frames.course.maps.timeline, frames.course.city, "The city's total")
        self.player.panel.visible = frames is not None
        maps.only([FIRST, CHANGE])
        maps.decorate(state.overlays, frames.course.maps.dataset if frames else None)
        if frames is None:
            self._stand_in("Through the day", state.days or None)
            return self._view.unanswered("Mapping every slot…")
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
        self.notes, self.credit = course.maps.notes, course.maps.example.credit
        return f"{course.finding} Press play or drag the strip, and click a map to see one place over time."

    def rest(self) -> None:
        if self.player.panel.visible:
            self.player.pause()
        self.player.panel.visible = False

    def exports(self) -> Exports:
        options, frame, scale = self.options(), self._state.frame, self._stage.activity.scale

        def on_its_scale(series: FieldSeries, path: Path, scene: Scene, bom: bool) -> tuple[str, ...]:
            return series.write(path, replace(scene, scale=scale), bom=bom)

        exports = {
            "The slot on screen": Export(options, runner=partial(_slot, self._session, frame)),
            "Every slot": Export(options, "series.csv", endings=SERIES_FORMATS, writer=on_its_scale),
        }
        if self._view.dataset.districts is not None:
            endings = [ending for ending in SERIES_FORMATS if "tif" not in ending]
            exports["Every slot, by district"] = Export(options, sum_by="districts", endings=endings)
        return exports

    def figure_title(self) -> str:
        name, frames = self._view.dataset.name, self._frames
        return (
            name
            if frames is None
            else f"{name}: {frames.course.maps.timeline.slots[self._number(frames)].replace('T', ' ')}"
        )

    def _number(self, frames: Frames) -> int:
        return min(self._state.frame, len(frames.course.city) - 1)

    def _chose(self, frame: int) -> None:
        self._state.frame = frame
        self._view.update()


def _slot(session: Session, frame: int, options: SeriesOptions) -> Part:
    """Both maps of one frame."""
    series = session.run(options)
    layer = series.frame(min(frame, len(series.times) - 1)).layer()
    against = layer.values - frames_of(session, options, silent).course.mean
    return Part(replace(layer, table=layer.table.assign(against_mean=against)))
