"""The controls that turn activity into people, and withhold small counts."""

from typing import Any

from cellfield_dashboard.views.shared.base import View


class PeopleControls:
    """Each is left out, or hidden, where it would do nothing."""

    def __init__(self, view: View) -> None:
        self._state, dataset = view.state, view.dataset
        self._counts_people = dataset.quantity == "people"
        own = "People, as counted" if self._counts_people else "Activity, as measured"
        options = {own: ""} | {f"People, by '{name}'": name for name in dataset.feature_names}
        help = "To get people, choose the feature that counts residents."
        self._least = view.controls.whole_number(
            "least_people", "Withhold this many people or fewer", "On the map, in sums and in exports."
        )
        self.widgets: list[Any] = (
            [view.controls.select("residents", "Show", help, options)] if len(options) > 1 else []
        )
        self.widgets += [self._least] if self.widgets or self._counts_people else []

    def settings(self) -> dict[str, Any]:
        """The engine's settings for them. Only people can be withheld, so this shows or hides that box."""
        self._least.visible = people = self._counts_people or bool(self._state.residents)
        return {"residents": self._state.residents or None, "min_count": self._state.least_people * people}
