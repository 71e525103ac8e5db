"""The sidebar of the Ratios tab: which two counts, and which model."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from cellfield.api.ratio import counts_of
from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.loading.zone_layers import count_columns, is_vector
from cellfield.model.counts import Counts
from cellfield.plotting.scales import distance, number
from cellfield.ratios.covariates import MOST_CATEGORIES
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import RatioSettings
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.session.periods import first_comparison, has_data
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.shared.base import View, heading, side
from cellfield_dashboard.views.shared.settings import SettingControls
from cellfield_dashboard.widgets.controls import offer, upload
from cellfield_dashboard.widgets.text import Text

RADII = [500.0, 750.0, 1000.0, 1500.0, 2000.0, 3000.0, 5000.0, 8000.0, 15000.0]
POINT_TERMS = {
    "distance to it": "distance",
    "distance, east and west apart": "sides",
    "west of it or not": "west",
}


class RatioControls:
    def __init__(self, view: View, terms: dict[str, str]) -> None:
        self._view, self._state, self._session, self._dataset = view, view.state, view.session, view.dataset
        controls, self._settings = view.controls, SettingControls(view)
        self._zones = controls.select(
            "zones",
            "Compare",
            "Two columns of a layer, or two periods.",
            self._sources() or {"nothing yet": "layer"},
        )
        self._columns = [
            controls.select("numerator", "Numerator", "The count of interest.", [""]),
            controls.select("denominator", "Denominator", "What it is measured against.", [""]),
        ]
        self._periods = [
            self._settings.period_input("numerator", "Numerator period", "The period of interest."),
            self._settings.period_input("denominator", "Denominator period", "What it is measured against."),
        ]
        self._covariates = controls.several(
            "covariates", "Covariates", "Columns that may explain the ratio.", []
        )
        self._terms = controls.several(
            "terms", "Reference point", "Click a map to move the star.", POINT_TERMS
        )
        self._hint = Text(
            "hint", "Click a map to see how the ratio changes with distance from there.", margin=(4, 16)
        ).pane
        self._rate = [
            controls.select("population", "People", "The column that the rate is per.", [""]),
            controls.whole_number("per", "N", "The rate is per this many."),
        ]
        help = "Zones pool until their denominator reaches T."
        self._threshold = controls.slider("threshold", "Threshold T", help, [1.0], number, none="least C(T)")
        self._curve = Lines("criterion", log="x", height=135)
        self._curve.explain("C(T) against T; the dashed line is the T in use.")
        self._pooling = [heading("Pooling"), self._threshold.widget, self._curve.panel]
        self._which = pn.Column(self._zones, *self._columns, *self._periods, sizing_mode="stretch_width")
        self._model = pn.Column(
            heading("Bayesian model"),
            controls.select("term", "Show", "What the third map shows.", terms),
            *self._rate,
            self._terms,
            self._hint,
            self._covariates,
            controls.slider(
                "radius",
                "Neighbour radius",
                "Which zones borrow from each other.",
                RADII,
                distance,
                none="touching",
            ).widget,
            *self._pooling,
            heading("More"),
            controls.whole_number(
                "min_count", "Withhold counts up to", "Such zones are empty here and in exports."
            ),
            *self._settings("method", "station_count", "lam", "bandwidth", "features"),
            sizing_mode="stretch_width",
        )
        opener = upload(
            "Open zones or their counts…", self._receive, view.complain, multiple=True, margin=(2, 16)
        )
        self.panel = side(self._which, opener, self._model)

    @property
    def point(self) -> tuple[float, float] | None:
        return RatioSettings(point=self._state.point or None).point

    def refresh(self) -> tuple[Hashable, Callable[[Progress], Counts]] | None:
        """Renew the options; gives a key for the counts and a way to read them, if there are any."""
        state, sources = self._state, self._sources()
        self._which.visible = self._model.visible = bool(sources)
        if not sources:
            return None
        by_layer = self._settle(sources)
        for widgets, visible in (
            (self._columns, by_layer),
            (self._periods, not by_layer),
            (self._rate, state.term == "rate"),
            (self._pooling, state.smoothing == "threshold"),
            ([self._covariates], bool(self._covariates.options)),
            ([self._zones], len(sources) > 1),
            # The terms are measured from the point, which a click on a map sets.
            ([self._terms], bool(state.point)),
            ([self._hint], not state.point),
        ):
            for widget in widgets:
                widget.visible = visible
        self._settings.only_for(state.method if state.zones == "district" else None)
        self._settings.show(["method"], state.zones == "district")
        if by_layer:
            self._settings.show(["station_count"], False)
        zones, keywords = self._reading()
        counted = state.numerator, state.denominator
        return (zones, *counted, repr(keywords)), lambda progress: counts_of(
            zones, *counted, **keywords, progress=progress
        )

    def settings(self, method: str) -> RatioSettings:
        state = self._state
        terms = tuple(state.terms) if state.point else ()
        own: dict[str, Any] = {
            "threshold": {"threshold": state.threshold},
            "bym": {
                "radius": state.radius,
                "features": tuple(state.covariates),
                "terms": terms,
                "point": self.point if terms else None,
            },
        }
        return RatioSettings(method, min_count=state.min_count, **own.get(method, {}))

    def fitted(self, smoothed: Ratios) -> None:
        """Show C(T), and offer thresholds across it."""
        if (curve := smoothed.curve) is not None and len(curve := curve[curve["threshold"] > 0]):
            thresholds = curve["threshold"].to_numpy()
            self._curve.show(thresholds, curve["criterion"].to_numpy())
            self._curve.mark(smoothed.threshold)
            self._threshold.offer(
                {float(f"{stop:.2g}") for stop in np.geomspace(thresholds[0], thresholds[-1], 24)}
            )

    def recipe(self) -> Recipe:
        state, settings, file = self._state, self.settings("bym"), self._session.zone_file
        keywords = (
            self._reading()[1] | settings.used() | ({"min_count": state.min_count} if state.min_count else {})
        )
        keywords = {name: value for name, value in keywords.items() if value}
        if file is not None and file.totals is not None and state.zones == "layer":
            keywords["totals"] = file.totals.name
        counted = [state.numerator, state.denominator, "bym"]
        flags = dict(zip(("numerator", "denominator", "method"), counted, strict=True)) | keywords
        if file is not None and state.zones == "layer":
            return recipe(
                None,
                "ratio",
                flags,
                invocation("cellfield.ratio", [file.name, *counted], keywords),
                "ratios.csv",
                file.name,
            )
        return recipe(
            self._dataset,
            "ratio",
            flags,
            invocation("cellfield.ratio", counted, keywords, True),
            "ratios.csv",
        )

    def _layer(self) -> Any:
        return self._session.zone_file.zones if self._session.zone_file else self._dataset.zones

    def _sources(self) -> dict[str, str]:
        layer, timed = self._layer(), len(self._dataset.timeline) > 1
        possible = {
            "Two columns of the zones": ("layer", layer is not None and len(count_columns(layer)) > 1),
            "Two periods, by station patch": ("patch", timed),
            "Two periods, by district": ("district", timed and self._dataset.districts is not None),
        }
        return {label: source for label, (source, works) in possible.items() if works}

    def _settle(self, sources: dict[str, str]) -> bool:
        """Replace choices that the present zones cannot take. True if two columns are compared."""
        state, dataset = self._state, self._dataset
        zones = state.zones if state.zones in sources.values() else next(iter(sources.values()))
        counted = state.numerator, state.denominator
        if zones == "layer":
            columns = count_columns(self._layer())
            if not set(counted) <= set(columns):
                counted = _first_pair(self._layer(), columns)
            # A column of categories has a few values, which repeat.
            layer = self._layer()
            others = [
                name
                for name in layer.columns
                if name in columns or 1 < layer[name].nunique() <= min(MOST_CATEGORIES, len(layer) / 2)
            ]
        else:
            if not all(has_data(dataset, period) for period in counted):
                counted = first_comparison(dataset, state.days)
            columns = others = dataset.feature_names
        others = [name for name in others if name not in counted and name not in ("", "geometry")]
        people = [name for name in columns if name != counted[0]] + ([counted[1]] if zones != "layer" else [])
        population = (
            state.population
            if state.population in people
            else next((name for name in people if "pop" in name.lower()), counted[1])
        )
        covariates = [name for name in state.covariates if name in others]
        state.param.update(
            zones=zones,
            numerator=counted[0],
            denominator=counted[1],
            covariates=covariates,
            population=population,
        )
        offer(self._zones, sources, zones)
        offer(self._covariates, others, covariates)
        offer(self._rate[0], people, population)
        for widget, column in zip(self._columns if zones == "layer" else (), counted, strict=False):
            offer(widget, columns, column)
        return zones == "layer"

    def _reading(self) -> tuple[Any, dict[str, Any]]:
        """The zones and keywords that `cellfield.ratio` would be given."""
        state, file = self._state, self._session.zone_file
        if state.zones == "layer":
            return (file.path, {"crs": file.crs, "totals": file.totals}) if file else (self._dataset, {})
        method = state.method if state.zones == "district" else None
        reconstruction = ({"method": method} if method else {}) | stated(
            state.settings(), method, self._dataset
        )
        return self._dataset, {"by": state.zones, "reconstruction": reconstruction}

    def _receive(self, files: list[tuple[str, bytes]]) -> None:
        """A layer, a layer with its table of counts, or a table for the layer that is open."""
        if len(files) > 2:
            raise InputError(
                "Open one layer of zones and at most one table. Zip a shapefile's files together."
            )
        paths, earlier = [self._session.uploads.keep(*file) for file in files], self._session.zone_file

        def read(_: Progress) -> ZoneFile:
            path, *table = sorted(paths, key=is_vector, reverse=True)
            try:
                return ZoneFile.open(path, path.name, None, *table)
            except InputError:
                if table or earlier is None or is_vector(path):
                    raise
                return ZoneFile.open(earlier.path, earlier.name, earlier.crs, path)

        def opened(file: ZoneFile) -> None:
            self._session.open_zones(file)
            self._view.update()

        self._view.work.submit("zone file", tuple(paths), read, opened)


def _first_pair(layer: Any, columns: list[str]) -> tuple[str, str]:
    """Two columns to start with: whole counts that vary and are no codes, the smaller over the larger."""
    numbers = layer[columns].apply(pd.to_numeric, errors="coerce")
    whole = ((numbers % 1 == 0) | numbers.isna()).all() & (numbers.nunique() > 1) & (numbers.median() < 1e5)
    coded = numbers.columns.str.contains(r"(?i)(?:id|code|ce|fp|zip)\d*$")
    plausible = list(numbers.columns[whole & ~coded])
    first, second = sorted(
        (plausible if len(plausible) > 1 else columns)[:2], key=lambda name: numbers[name].sum()
    )
    return first, second
