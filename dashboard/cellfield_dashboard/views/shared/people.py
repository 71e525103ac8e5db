"""The controls that turn activity into people, and withhold small counts."""

from typing import Any

import panel_material_ui as ui

from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.controls import dress


class PeopleControls:
    """Each is left out, or hidden, where it would do nothing."""

    def __init__(self, view: View) -> None:
        self._state, dataset = view.state, view.dataset
        self._counts_people = dataset.quantity == "people"
        own = "People, as counted" if self._counts_people else "Activity, as measured"
        options = {own: ""} | {f"People, by residents in '{name}'": name for name in dataset.feature_names}
        help = "To get people, choose the feature that counts residents."
        self._least = ui.FloatInput(
            label="Withhold this many people or fewer",
            start=0,
            end=1e12,
            step=1,
            value=self._state.least_people,
            **dress("least_people", "On the map, in sums and in exports. 0 withholds nothing."),
        )
        self.widgets: list[Any] = (
            [view.controls.select("residents", "Show", help, options)] if len(options) > 1 else []
        )
        self.widgets += (
            [view.controls.tie(self._least, "least_people")] if self.widgets or self._counts_people else []
        )

    def settings(self) -> dict[str, Any]:
        """The engine's settings for them. Only people can be withheld, so this shows or hides that box."""
        self._least.visible = people = self._counts_people or bool(self._state.residents)
        return {"residents": self._state.residents or None, "min_count": self._state.least_people * people}
