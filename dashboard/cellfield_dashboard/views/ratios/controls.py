"""The sidebar of the Ratios tab: which two counts, and which model."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.loading.zone_layers import count_columns, is_vector
from cellfield.model.settings import Settings
from cellfield.plotting.scales import distance, number
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import MOST_CATEGORIES, RatioOptions, RatioSettings
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.session.periods import first_comparison, has_data
from cellfield_dashboard.session.recipes import stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.shared.base import View, heading, side
from cellfield_dashboard.views.shared.settings import SettingControls
from cellfield_dashboard.widgets.controls import offer, upload
from cellfield_dashboard.widgets.text import Text

_OF_NETWORK = ("station_count", "seed", "placement", "network")
_OF_MAPS = Settings.declared().keys() - {"period", "residents", "min_count", "intervals"}
RADII = [500.0, 750.0, 1000.0, 1500.0, 2000.0, 3000.0, 5000.0, 8000.0, 15000.0]


def ratio_options(session: Session, method: str) -> RatioOptions:
    """The options in force for one of the three maps."""
    state, file = session.state, session.zone_file
    # The star stays on the map when no term is chosen, but alone it would stand for the term distance.
    own: dict[str, Any] = {} if state.point and state.terms else {"point": None, "terms": ()}
    if method != "bym" or state.term != "rate":
        own["population"] = None
    if state.zones == "layer":
        own |= {"crs": file.crs, "totals": file.totals} if file else {}
    else:
        settings = stated(
            session, session.options(Settings), _OF_NETWORK if state.zones == "patch" else _OF_MAPS
        )
        own["reconstruction"] = {
            name: tuple(each) if isinstance(each, list) else each for name, each in settings.items()
        }
    return session.options(RatioOptions, method=method, **own)


class RatioControls:
    def __init__(self, view: View) -> None:
        self._view, self._state, self._session, self._dataset = view, view.state, view.session, view.dataset
        controls, self._settings = view.controls, SettingControls(view)
        self._zones = controls.select("zones", self._sources() or {"layer": "nothing yet"})
        self._columns = [controls.select(name, {"": ""}) for name in ("numerator", "denominator")]
        self._periods = [
            self._settings.period_input(
                "numerator", label="Numerator period", hint="The period of interest."
            ),
            self._settings.period_input("denominator", label="Denominator period"),
        ]
        self._covariates, self._terms = controls.several("covariates", []), controls.several("terms")
        self._hint = Text(
            "hint", "Click a map to see how the ratio changes with distance from there.", margin=(4, 16)
        ).pane
        self._rate = [controls.select("population", {"": ""}), controls.number("per")]
        self._threshold = controls.slider("threshold", [1.0], number, "least C(T)")
        self._curve = Lines("criterion", log="x", height=135)
        self._curve.explain("C(T) against T; the dashed line is the T in use.")
        self._pooling = [heading("Pooling"), self._threshold.widget, self._curve.panel]
        self._which = pn.Column(self._zones, *self._columns, *self._periods, sizing_mode="stretch_width")
        self._model = pn.Column(
            heading("Bayesian model"),
            controls.select("term"),
            *self._rate,
            self._terms,
            self._hint,
            self._covariates,
            controls.slider("radius", RADII, distance, "touching").widget,
            *self._pooling,
            heading("More"),
            controls.number("min_count"),
            *self._settings("method", "station_count", "network", "lam", "bandwidth", "features", "coverage"),
            sizing_mode="stretch_width",
        )
        opener = upload(
            "Open zones or their counts…", self._receive, view.complain, multiple=True, margin=(2, 16)
        )
        self.panel = side(self._which, opener, self._model)

    @property
    def point(self) -> tuple[float, float] | None:
        return RatioSettings(point=self._state.point or None).point

    def refresh(self) -> bool:
        """Renew the options; tells whether there are two counts to compare."""
        state, sources = self._state, self._sources()
        self._which.visible = self._model.visible = bool(sources)
        if not sources:
            return False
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
        self._settings.follow(*([] if by_layer else [self._session.options(Settings)]))
        if state.zones == "patch":
            for name in "method", "lam", "bandwidth", "features", "coverage":
                self._settings.show(name, False)
        return True

    def fitted(self, smoothed: Ratios) -> None:
        """Show C(T), and offer thresholds across it."""
        if (curve := smoothed.curve) is not None and len(curve := curve[curve["threshold"] > 0]):
            thresholds = curve["threshold"].to_numpy()
            self._curve.show(thresholds, curve["criterion"].to_numpy())
            self._curve.mark(smoothed.threshold)
            self._threshold.offer(
                {float(f"{stop:.2g}") for stop in np.geomspace(thresholds[0], thresholds[-1], 24)}
            )

    def _layer(self) -> Any:
        return self._session.zone_file.zones if self._session.zone_file else self._dataset.zones

    def _sources(self) -> dict[str, str]:
        layer, timed = self._layer(), len(self._dataset.timeline) > 1
        possible = {
            "layer": layer is not None and len(count_columns(layer)) > 1,
            "patch": timed,
            "district": timed and self._dataset.districts is not None,
        }
        labels = {"layer": "Two columns of the zones", **CONTROLS["zones"].choices}
        return {source: labels[source] for source, works in possible.items() if works}

    def _settle(self, sources: dict[str, str]) -> bool:
        """Replace choices that the present zones cannot take. True if two columns are compared."""
        state, dataset = self._state, self._dataset
        zones = state.zones if state.zones in sources else next(iter(sources))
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
            columns, others = dataset.count_features, dataset.feature_names
        others = [name for name in others if name not in counted and name not in ("", "geometry")]
        people = [name for name in columns if name != counted[0]] + ([counted[1]] if zones != "layer" else [])
        population = (
            state.population
            if state.population in people
            else next((name for name in people if "pop" in name.lower()), counted[1])
        )
        covariates = [name for name in state.covariates if name in others]
        # A link may leave the counts to their defaults, and its threshold is then for those.
        replaced = state.numerator and (zones, *counted) != (state.zones, state.numerator, state.denominator)
        state.param.update(
            threshold=None if replaced else state.threshold,
            zones=zones,
            numerator=counted[0],
            denominator=counted[1],
            covariates=covariates,
            population=population,
        )
        offer(self._zones, {label: source for source, label in sources.items()}, zones)
        offer(self._covariates, others, covariates)
        offer(self._rate[0], people, population)
        for widget, column in zip(self._columns if zones == "layer" else (), counted, strict=False):
            offer(widget, columns, column)
        return zones == "layer"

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

        self._view.attempt("zone file", read, opened)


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
