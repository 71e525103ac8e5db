"""The Events tab's two charts: the calendar of the whole record, and one event's course through time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.events import Tap
from bokeh.plotting import figure

from cellfield.change.events.calendar import Calendar
from cellfield.plotting.palettes import DIVERGING
from cellfield_dashboard.charts.lines import SHORT_NUMBERS
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text

# Surges and drops have the colours that the map gives to gains and losses.
COLOURS = {
    "surge": DIVERGING[-len(DIVERGING) // 10],
    "drop": DIVERGING[len(DIVERGING) // 10],
    "outage": "#e69f00",
}
CHOSEN, GREY = "#ff2e88", "#808890"
# A see-through grey reads on both the light and the dark theme.
SHADES = [f"{GREY}{alpha:02x}" for alpha in range(10, 120, 2)]
MOST_DATES = 8
# The first events are numbered, and the rest are faint.
MOST_RANKS, FAINT = 9, 0.3
# A click this many hours above or below an event still chooses it.
REACH_HOURS = 1.0
_SMALL = {"font-size": "calc(11px * var(--type, 1))"}


def _key(sign: str, colour: str, name: str) -> str:
    return f'<span><span style="color:{colour}" aria-hidden="true">{sign}</span>&nbsp;{name}</span>'


class CalendarChart:
    """A column for each day, shaded by the network's total, with a bar for each event."""

    def __init__(self, chosen: Callable[[int], None]) -> None:
        self._chosen = chosen
        self._calendar: Calendar | None = None
        self._bars = pd.DataFrame(columns=["rank", "left", "right", "top", "bottom"])
        self._plot = plot = figure(
            name="events-calendar",
            tools="",
            toolbar_location=None,
            x_range=(0, 1),
            y_range=(24, -2),
            min_border_right=20,
        )
        self._shading = models.ColumnDataSource({"image": [], "dw": []})
        self._mapper = models.LinearColorMapper(palette=SHADES, low=0, high=1, nan_color=(0, 0, 0, 0))
        plot.image("image", x=0, y=0, dw="dw", dh=24, source=self._shading, color_mapper=self._mapper)
        sides = ("left", "right", "top", "bottom")
        self._gaps = models.ColumnDataSource({"x": []})
        plot.vspan(x="x", source=self._gaps, line_color=GREY, line_dash="dashed", line_width=2)
        self._source = models.ColumnDataSource(
            {name: [] for name in (*sides, "colour", "alpha", "tip", "label", "x")}, name="events-bars"
        )
        self._mark = models.ColumnDataSource({name: [] for name in sides})
        bars = plot.quad(*sides, source=self._source, color="colour", alpha="alpha")
        plot.quad(*sides, source=self._mark, fill_alpha=0, line_color=CHOSEN, line_width=2.5)
        plot.text(
            "x",
            "top",
            "label",
            source=self._source,
            anchor="bottom_center",
            y_offset=-3,
            text_font_size="11px",
            text_color=GREY,
        )
        plot.add_tools(models.HoverTool(renderers=[bars], tooltips="@tip"))
        hours = {hour: f"{hour:02d}:00" for hour in range(0, 25, 6)}
        plot.yaxis.update(ticker=models.FixedTicker(ticks=list(hours)), major_label_overrides=hours)
        plot.grid.visible = False
        plot.on_event(Tap, batched(self._tapped))
        key = Text("hint", margin=(0, 8))
        keys = [_key("■", colour, kind) for kind, colour in COLOURS.items()]
        key.write(" ".join([*keys, _key("■", f"{GREY}80", "the whole network's total")]))
        pane = figure_pane(plot, (plot,))
        self.panel = stack(
            Text("heading", "Calendar", margin=(0, 8)).pane, key.pane, pane, share=0.85, styles=_SMALL
        )

    def show(self, calendar: Calendar, rank: int) -> None:
        if calendar is not self._calendar:
            self._fill(calendar)
        marked = self._bars.loc[self._bars["rank"] == rank, list(self._mark.data)].to_dict("list")
        if marked != self._mark.data:
            self._mark.data = marked

    def _fill(self, calendar: Calendar) -> None:
        self._calendar, days = calendar, len(calendar.dates)
        self._plot.x_range.update(start=0, end=days)
        self._shading.data = {"image": [calendar.shades.astype(np.float32)], "dw": [days]}
        self._gaps.data = {"x": calendar.gaps.tolist()}
        dates, step = pd.DatetimeIndex(calendar.dates), 7 * -(-days // (7 * MOST_DATES))
        form = "%d %b\n%Y" if dates.year.nunique() > 1 else "%a\n%d %b"
        first = int((dates.day_of_week == 0).argmax())
        ticks = {
            day + 0.5: dates[day].strftime(form)
            for day in (range(days) if days <= MOST_DATES else range(first, days, step))
        }
        self._plot.xaxis.update(ticker=models.FixedTicker(ticks=list(ticks)), major_label_overrides=ticks)
        # The largest events are drawn last, and so on top.
        pieces = calendar.pieces[::-1]
        # Where a day has events of several kinds, each kind has a lane of its own.
        kinds = pieces.groupby("day")["kind"]
        lanes, lane = kinds.transform("nunique"), kinds.transform(lambda day: pd.factorize(day, sort=True)[0])
        left = (pieces["day"] + 0.1 + 0.8 * lane / lanes).astype(float)
        named = (pieces["rank"] <= MOST_RANKS) & ~pieces["rank"].duplicated(keep="last")
        self._bars = pieces.assign(
            left=left,
            right=left + 0.8 / lanes,
            x=left + 0.4 / lanes,
            top=pieces["first_hour"],
            bottom=pieces["last_hour"],
            colour=pieces["kind"].map(COLOURS),
            alpha=np.where(pieces["rank"] <= MOST_RANKS, 1, FAINT),
            label=np.where(named, pieces["rank"].astype(str), ""),
        )
        self._source.data = self._bars[list(self._source.data)].to_dict("list")

    def _tapped(self, event: Any) -> None:
        bars = self._bars
        across = np.maximum(bars["left"] - event.x, event.x - bars["right"]).clip(lower=0)
        down = np.maximum(bars["top"] - event.y, event.y - bars["bottom"]).clip(lower=0)
        near = bars.assign(away=across + down)[(across <= 0.5) & (down <= REACH_HOURS)]
        if len(near):
            self._chosen(int(near.sort_values(["away", "rank"])["rank"].iloc[0]))


class CourseChart:
    """An event's stations and their usual, with the event's time shaded."""

    def __init__(self) -> None:
        self._plot = plot = figure(
            name="events-course",
            tools="",
            toolbar_location=None,
            x_axis_type="datetime",
            x_range=(0, 1),
            y_range=(0, 1),
            min_border_right=20,
        )
        self._source = models.ColumnDataSource({"time": [], "observed": [], "usual": []}, name="events-lines")
        self._span = models.BoxAnnotation(fill_color=CHOSEN, fill_alpha=0.12, line_alpha=0, visible=False)
        plot.add_layout(self._span)
        plot.line("time", "usual", source=self._source, color=GREY, line_width=2, line_dash="dashed")
        self._line = plot.line("time", "observed", source=self._source, line_width=2)
        tips = [
            ("", "@time{%a %d %b %H:%M}"),
            ("Observed", "@observed{0,0.[0]}"),
            ("Usual", "@usual{0,0.[0]}"),
        ]
        plot.add_tools(
            models.HoverTool(
                renderers=[self._line], tooltips=tips, formatters={"@time": "datetime"}, mode="vline"
            )
        )
        plot.xaxis.formatter = models.DatetimeTickFormatter(hours="%H:%M", days="%a %d", months="%d %b")
        plot.yaxis.formatter = models.CustomJSTickFormatter(code=SHORT_NUMBERS)
        plot.xaxis.ticker.desired_num_ticks = plot.yaxis.ticker.desired_num_ticks = 4
        self._title = Text("map-title")
        self.panel = stack(self._title.pane, figure_pane(plot), share=0.5, margin=(2, 8, 2, 0), styles=_SMALL)

    def show(self, course: pd.DataFrame, kind: str, span: tuple[str, str], minutes: float, unit: str) -> None:
        """Each slot is drawn at its middle."""
        times = _milliseconds(course["time"].to_numpy()) + 30_000 * minutes
        lines = {name: course[name].to_numpy() for name in ("observed", "usual")}
        self._source.data = {"time": times, **lines}
        self._line.glyph.line_color = COLOURS[kind]
        left, right = _milliseconds(np.array(span)).tolist()
        self._span.update(left=left, right=right, visible=True)
        self._plot.x_range.update(start=min(times[0], left), end=max(times[-1], right))
        self._plot.y_range.update(start=0, end=1.06 * float(np.nanmax([*lines.values()])))
        keys = _key("━", COLOURS[kind], "observed"), _key("╍", GREY, "usual")
        self._title.write(f'<div class="lines"><b>Through time</b> {" ".join(keys)}</div><div>{unit}</div>')


def _milliseconds(times: Any) -> Any:
    return times.astype("datetime64[ms]").astype(float)
