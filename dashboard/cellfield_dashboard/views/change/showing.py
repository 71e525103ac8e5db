"""What the Change tab's ways of showing have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cellfield.model.options import MapOptions
from cellfield.model.settings import Settings
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.session.exports import Exports
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

# The three maps: a period, its baseline and their difference.
FIRST, SECOND, CHANGE = range(3)
# What stands in for a slower method.
SKETCH: dict[str, Any] = {"method": "patched", "coverage": "nearest"}
_CENTRED = """:host > div { justify-content: center; width: 100%; box-sizing: border-box; }
figcaption { white-space: normal !important; line-height: 1.2; }
figure { min-width: min(280px * var(--type, 1), 100%) !important; max-width: 100% !important; }"""


class Stage:
    """The maps' two colour scales, each with its legend under the maps that use it."""

    def __init__(self, view: FieldView) -> None:
        self.view = view
        self.activity, self.change = Colours(), Colours()
        self._legends = Text("legend"), Text("legend")
        for legend in self._legends:
            legend.pane.stylesheets = [*legend.pane.stylesheets, _CENTRED]
        self.legends = [legend.pane for legend in self._legends]

    def explain(self, activity: str = "", change: str = "") -> None:
        """Write the legends, each as wide as its maps. An empty one is hidden."""
        spans = 2 if SECOND in self.view.maps.showing else 1, 1
        for legend, content, span in zip(self._legends, (activity, change), spans, strict=True):
            legend.write(content)
            legend.pane.param.update(visible=bool(content), styles={"flex": f"{span} 1 0", "min-width": "0"})


class Showing(ABC):
    """One of them: a comparison, a playback or the rhythms."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._view = stage, stage.view
        self._state, self._session, self._maps = stage.view.state, stage.view.session, stage.view.maps
        self.notes: tuple[str, ...] = ()
        self.credit = stage.view.dataset.attribution

    @abstractmethod
    def refresh(self) -> str:
        """Ask for what is to be shown, draw what has come, and give the finding."""

    @abstractmethod
    def rest(self) -> None:
        """Hide its own parts, as another is shown."""

    @abstractmethod
    def exports(self) -> Exports: ...

    @abstractmethod
    def options(self) -> Settings: ...

    @abstractmethod
    def figure_title(self) -> str: ...

    def section(self) -> "Callable[[], Section] | None":
        return None

    def _stand_in(self, title: str, period: str | None) -> None:
        """Until the first result comes, fill the first map with even patches, which take no time."""
        view, stage, timeline = self._view, self._stage, self._view.dataset.timeline
        period = timeline.labels[0] if timeline.starts is None else period
        options = self._session.options(MapOptions, period=period, **SKETCH)
        sketch = None if view.work.errors else view.ask("sketch", options, stale=False)
        values = sketch and sketch.shown
        if sketch:
            stage.activity.set(Scale.spanning([sketch.shown], log=True), sketch.unit)
        for place in self._maps.showing:
            self._maps.show(place, values if place == FIRST else None, stage.activity)
            self._maps.title(
                place,
                title,
                "working; meanwhile, the stations' totals" if sketch and place == FIRST else view.awaiting(),
            )
        stage.explain(stage.activity.legend() * (values is not None))
