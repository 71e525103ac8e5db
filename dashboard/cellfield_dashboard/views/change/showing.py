"""What the Change tab's ways of showing have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.model.layer import Layer
from cellfield.model.settings import Settings
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.views.shared.base import Exports
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.views.shared.people import PeopleControls
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

# The three maps: a period, its baseline and their difference.
FIRST, SECOND, CHANGE = range(3)
_CENTRED = """:host > div { justify-content: center; width: 100%; box-sizing: border-box; }
figcaption { white-space: normal !important; line-height: 1.2; }
figure { min-width: min(280px * var(--type, 1), 100%) !important; max-width: 100% !important; }"""


class Stage:
    """The maps' two colour scales, each with its legend under the maps that use it."""

    def __init__(self, view: FieldView) -> None:
        self.view, self.people = view, PeopleControls(view)
        self.activity, self.change = Colours(), Colours()
        self._legends = Text("legend"), Text("legend")
        for legend in self._legends:
            legend.pane.stylesheets = [*legend.pane.stylesheets, _CENTRED]
        self.legends = [legend.pane for legend in self._legends]

    def settings(self, method: str | None = None, **changes: Any) -> Settings:
        """The engine's settings, with no period and no intervals unless they are given."""
        own = {"period": None, "intervals": False} | self.people.settings()
        return self.view.state.settings(method, **own | changes)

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
        self._sketch: tuple[Floats, str] | None = None

    @abstractmethod
    def refresh(self) -> str:
        """Ask for what is to be shown, draw what has come, and give the finding."""

    @abstractmethod
    def rest(self) -> None:
        """Hide its own parts and stop its work, as another is shown."""

    @abstractmethod
    def exports(self) -> Exports: ...

    @abstractmethod
    def recipe(self) -> Recipe: ...

    @abstractmethod
    def figure_title(self) -> str: ...

    def section(self) -> "Callable[[], Section] | None":
        return None

    def _stop(self, *lanes: str) -> None:
        for lane in (*lanes, f"sketch {id(self)}"):
            self._view.work.cancel(lane)

    def _stand_in(self, title: str, period: str | None) -> None:
        """Until the first result comes, fill the first map with even patches, which take no time."""
        view, stage, settings = self._view, self._stage, self._stage.settings("patched", coverage="nearest")
        labels = view.dataset.timeline.starts is None
        settings = settings.changed(period=view.dataset.timeline.labels[0] if labels else period)

        def compute(progress: Progress) -> Layer:
            return self._session.field("patched", settings, progress).layer()

        def arrived(layer: Layer) -> None:
            self._sketch = layer.values, layer.unit
            view.refresh()

        view.work.submit(f"sketch {id(self)}", settings, compute, arrived)
        values, unit = self._sketch or (None, "")
        if values is not None:
            stage.activity.set(Scale.spanning([values], log=True), unit)
        for place in self._maps.showing:
            self._maps.show(place, values if place == FIRST else None, stage.activity)
            self._maps.title(
                place, title, "working; meanwhile, the stations' totals" if place == FIRST else "working…"
            )
        stage.explain(stage.activity.legend() * (values is not None))

    def _record_recipe(self, command: str, own: dict[str, Any]) -> Recipe:
        """For `series` and `rhythms`, whose `own` arguments are left out where they are None."""
        state, dataset = self._state, self._view.dataset
        keywords = {name: value for name, value in own.items() if value is not None}
        keywords |= stated(self._stage.settings(intervals=True), state.method, dataset)
        keywords.pop("intervals", None)
        call = invocation(f"cellfield.{command}", [state.method], keywords, True)
        return recipe(dataset, command, {"method": state.method, **keywords}, call, f"{command}.csv")
