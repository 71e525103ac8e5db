"""What every result offers: a plot, an interactive form, a summary, and silence on too few people."""

import warnings
from dataclasses import replace
from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import cellfield
from cellfield import InputError
from cellfield.evaluation.held_out import LAMBDAS
from cellfield.evaluation.plan import Plan
from cellfield.evaluation.studies import current_network
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings
from cities import two_towns

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")]
# Squares hold from about 3 to 48 people.
LEAST = 12
NOON = "2025-06-04T13:00"


@pytest.fixture(scope="module")
def town():
    """With residents, a minimum count, and a crowd at one station on the second Wednesday."""
    town = two_towns(14, synthetic=True)
    totals = town.totals.values.copy()
    totals[9 * 24 + 18 : 9 * 24 + 22, 0] *= 4
    return replace(
        town,
        totals=Series(totals, town.timeline),
        features={"homes": np.where(town.grid.columns < 10, 22.0, 5.0)},
        settings=town.settings.changed(method="patched", residents="homes", min_count=LEAST),
    )


@pytest.fixture(scope="module")
def results(town):
    field, events = cellfield.reconstruct(town, period="night"), cellfield.events(town)
    series = cellfield.series(town, period="2025-06-04")
    counts = town.districts.assign(walkers=[30, 50], people=[100, 90])
    errors = pd.DataFrame({"method": "css", "lam": LAMBDAS, "held_out_error": np.linspace(0.5, 0.3, 9)})
    return {
        "field": field,
        "sums": field.sum_by(),
        "difference": cellfield.difference(town, "midday", "night"),
        "series": series,
        "series by zone": series.sum_by(),
        "rhythms": cellfield.rhythms(town),
        "event map": events.map(1),
        "event by zone": events.map(1).sum_by(),
        "card": cellfield.place(town, "West", versus="East <b>", period="night"),
        "events": events,
        "ratios": cellfield.ratio(counts, "walkers", "people", method="raw"),
        "evaluation": cellfield.Evaluation({"held_out_by_lambda": errors}, credit=town.attribution),
    }


OF_PEOPLE = ["field", "sums", "difference", "series", "series by zone", "rhythms", "event map"]
OF_PEOPLE += ["event by zone", "card"]


@pytest.mark.parametrize("name", [*OF_PEOPLE, "events", "ratios", "evaluation"])
def test_it_plots_and_summarises_itself_beside_its_assumption(results, name):
    result, axes = results[name], Figure().subplots()
    assert result.plot(axes) is axes and axes.has_data()
    shown, html = hv.render(result.interactive()), result._repr_html_()
    assert "<table>" in html and "<b>" not in html and len(html) < 3000
    if name in OF_PEOPLE:
        written = " ".join(text.get_text() for text in axes.texts)
        for text in (written, shown.title.text, html, result.to_xarray().attrs["credit"]):
            words = " ".join(text.split())
            assert "Assumes that the region holds" in words and f"{LEAST} people or fewer" in words


def test_a_dataset_has_a_summary(town):
    assert "200 of 100 m" in town._repr_html_()


def test_the_colour_bar_clears_the_scale_bar_on_plain_axes(results):
    figure = Figure(figsize=(10, 5))
    axes = results["field"].plot(figure.subplots(1, 2)[0])
    figure.draw_without_rendering()
    assert figure.axes[-1].get_tightbbox().y1 < axes.get_tightbbox().y0


def test_a_series_draws_the_regions_sum_or_maps_a_slot(town, results):
    whole = cellfield.series(town, period="2025-06-04", min_count=0)
    line = results["series"].plot(Figure().subplots()).lines[0]
    np.testing.assert_allclose(line.get_ydata(), whole.values.sum(axis=1), rtol=1e-6)
    shown = results["series"].interactive(time="1pm").Image.I.dimension_values("estimate", flat=False)
    np.testing.assert_allclose(shown.ravel(), results["series"].values[13], rtol=1e-6)
    with pytest.raises(InputError, match="holds 3 slots"):
        whole.plot(time="morning")


def test_an_event_sums_by_zone(town):
    found = cellfield.events(replace(town, settings=town.settings.changed(residents=None, min_count=0)))
    west, east = found.map(1).sum_by().to_dataframe()["difference"]
    assert west == pytest.approx(found.to_dataframe()["excess"][0], rel=0.02) and abs(east) < 0.02 * west


@pytest.mark.parametrize("name", ["field", "series", "event map"])
def test_no_export_holds_too_few_people(results, name, tmp_path):
    result = results[name]
    for ending in (".csv", ".parquet", ".nc"):
        result.save(tmp_path / f"out{ending}")
    with xr.open_dataset(tmp_path / "out.nc") as cube:
        assert "Assumes" in cube.attrs["credit"]
        tables = [result.to_dataframe(), result.to_xarray(), cube.load()]
    for table in [*tables, pd.read_csv(tmp_path / "out.csv"), pd.read_parquet(tmp_path / "out.parquet")]:
        values = np.asarray(table["estimate"])
        assert np.isnan(values).any() and np.nanmin(values) > LEAST


def test_hot_spots_and_rhythms_leave_out_what_is_withheld(town, results):
    few = results["field"].values <= LEAST
    spots = results["difference"].hot_spots(0)
    assert 0 < spots["area_km2"].sum() <= (~few).sum() / 100
    groups = cellfield.rhythms(town, residents=None).to_dataframe()["group"]
    assert groups.isna().any() and groups.notna().any()


def test_events_tell_nothing_of_too_few_people(town):
    def found(least):
        return cellfield.events(replace(town, settings=town.settings.changed(min_count=least)))

    course = found(300).course(1)[["observed", "usual"]]
    assert course.isna().any(axis=None) and course.min(axis=None) > 300
    assert not len(found(600)) and "600 people or fewer are withheld: 1." in found(600).notes[-1]


def test_an_evaluation_tells_nothing_of_too_few_people(town):
    truth = Series(np.arange(1.0, 201)[None] % 20 + 1)
    city = replace(town, stations=None, totals=None, truth=truth, features={})
    plan = Plan(city, town.settings.changed(station_count=6, residents=None, min_count=LEAST))
    values = current_network(plan, lambda *_: None)["cross_section"]["value"]
    assert values.isna().any() and values.min() > LEAST


def test_a_truth_of_people_is_withheld_too(town):
    truth = Series(np.array([[5.0, 50] * 100, [20, 80] * 100]), Timeline(("a", "b")))
    city = replace(town, stations=None, totals=None, truth=truth, settings=Settings())
    np.testing.assert_array_equal(cellfield.series(city, "truth", min_count=5).values[0, :2], [np.nan, 50])
    change = cellfield.difference(city, "b", "a", method="truth", min_count=5).to_dataframe()["difference"]
    np.testing.assert_array_equal(change[:2], [np.nan, 30])


def test_a_card_does_not_warn_of_the_coverage_that_was_chosen():
    with warnings.catch_warnings():
        warnings.simplefilter("error", cellfield.CellfieldWarning)
        card = cellfield.place(two_towns(1), "West", period="night", coverage="auto")
    assert card.notes == (card.field.coverage_reason,)


def test_the_version_is_the_projects():
    assert (
        f'version = "{cellfield.__version__}"' in (Path(__file__).parents[3] / "pyproject.toml").read_text()
    )


def test_methods_name_arguments_and_not_flags():
    series = cellfield.series(two_towns(1, districts=None), "patched")
    with pytest.raises(InputError, match="Give `districts`"):
        series.sum_by()
