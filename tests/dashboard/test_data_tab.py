import html
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as ui
import pyproj
import pytest
import rasterio
import shapely

import cellfield
from cellfield.base.resources import resource
from cellfield_dashboard.views.shared.downloads import code_panel
from operator_cases import HOURS, USERS, VOLUME, export, site_plan
from reader_cases import squares

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
PLAN = site_plan()
TO_EUROPE = pyproj.Transformer.from_crs(4326, 3035, always_xy=True)


def said(view):
    return text_of(view.main)


def text_of(part):
    """What is on show, without what is hidden or folded away."""
    if not part.visible:
        return ""
    inner = " ".join(map(text_of, getattr(part, "objects", ())))
    return html.unescape(part.object) if isinstance(part, pn.pane.HTML) else inner


def test_the_templates_are_recognised_without_help(drive, sample):
    view = drive(sample, "data").upload(*sorted((resource("sample_data") / "templates").iterdir()))
    assert [card.role for card in view.cards] == ["boundary", "districts", "squares", "stations", "zones"]
    assert (len(view.draft.grid), len(view.draft.stations), len(view.draft.periods)) == (
        len(sample.grid),
        200,
        7,
    )


def test_neighbourhoods_with_totals_are_polygon_coverage(drive, sample, milan, tmp_path):
    areas = gpd.read_file(milan / "neighbourhoods.geojson")[["NIL", "geometry"]].assign(
        total=np.arange(1.0, 89)
    )
    areas.to_file(tmp_path / "areas.gpkg")
    app = drive(sample, "data")
    app.upload(tmp_path / "areas.gpkg").take()
    app.settle()
    view = app.set(tab="maps")
    for name in ("Patched map", "CSS map", "Adaptive KDE map", "Kriging map"):
        found = next(each for title, each in view.exports().items() if title.startswith(name[:-4]))
        assert found.result(view.session).layer().table["estimate"].sum() == pytest.approx(
            areas["total"].sum()
        )


def test_a_layer_of_zones_alone_opens_in_the_ratios_tab(drive, sample, shared):
    app = drive(sample, "data")
    app.upload(shared / "philadelphia/tracts.geojson").take()
    assert "Of 384 zones" in said(app.settle())


def test_records_are_sent_to_the_command_line_unseen(drive, sample, tmp_path):
    (tmp_path / "day.csv").write_text("user_id,time,lon,lat\nsecret-1,08:00,9.1,45.4\n")
    view = drive(sample, "data").upload(tmp_path / "day.csv")
    assert "cellfield stays day.csv" in said(view)
    assert "secret" not in said(view)
    assert view.draft is None


def test_uploaded_zones_are_summed_into(drive, sample):
    app, path = drive(sample), resource("sample_data") / "templates/synthetic_zones.geojson"
    app.set(layout="districts", method="css").districts.receive([(path.name, path.read_bytes())])
    table = app.settle().exports()["Sums by district"].result(app.view.session).layer().table
    assert len(table) == 150
    assert table["estimate"].sum() == pytest.approx(sample.truth_in(app.state.period).sum(), rel=1e-3)
    assert "--sum-by synthetic_zones.geojson" in re.sub("<.*?>", "", code_panel(app.view)[-1].object)


@pytest.mark.parametrize(
    ("control", "label"), [("lam", "Choose λ for me"), ("bandwidth", "Choose h0 for me")]
)
def test_choose_for_me_sets_the_control(control, label, drive, sample):
    app = drive(sample)
    app.set(**{control: 0.001 if control == "lam" else 50})
    next(each for each in app.view.sidebar if getattr(each, "label", "") == label).param.trigger("clicks")
    app.settle()
    assert 1 <= app.state.lam <= 100
    assert 200 <= app.state.bandwidth <= 2000


def test_the_files_and_choices_outlast_a_reload_and_a_week_can_be_added(drive, sample, tmp_path):
    plan = site_plan()
    plan.to_csv(tmp_path / "plan.csv", index=False)
    days = [export(plan, HOURS[start : start + 24], 5) for start in (0, 24)]
    days[0].to_csv(tmp_path / "monday.csv", index=False)
    app = drive(sample, "data")
    view = app.upload(tmp_path / "plan.csv", tmp_path / "monday.csv")
    view.cards[1].correct("total", VOLUME)
    view.options["missing"].value = "zero"
    app.settle()
    view = app.reload()
    assert view.options["missing"].value == "zero" and "monday.csv adds up to" in said(view)
    view.receive([("tuesday.csv", days[1].to_csv(index=False).encode())])
    assert app.settle().draft.totals_in(None).sum() == sum(day[VOLUME].sum() for day in days)


def day(number, hours=24):
    """An export that starts on 4 March and so many days."""
    table = export(PLAN, HOURS[24 * number :][:hours], 4)
    return table.assign(**{VOLUME: table[VOLUME] + number})


def send(app, **tables):
    """Drop tables as CSV files, or bytes as they are, beside those that are listed."""
    files = [
        (name.replace("_", "."), each if isinstance(each, bytes) else each.to_csv(index=False).encode())
        for name, each in tables.items()
    ]
    app.view.receive(files)
    return app.settle()


def take(app):
    app.view.take()
    return app.set(tab="data")


def remove(app, name):
    app.view.remove(next(card for card in app.view.cards if card.path.name == name))
    return app.settle()


def volume(*tables):
    return sum(table[VOLUME].sum() for table in tables)


@pytest.fixture
def monday(drive, sample):
    """A page on which a plan and Monday's export are listed, with the counter chosen."""
    app = drive(sample, "data")
    app.view.options["square_size"].value = "100"
    view = send(app, plan_csv=PLAN, export_csv=day(0))
    assert "several columns" in text_of(view.cards[1].panel) and view.draft is None
    view.cards[1].correct("total", VOLUME)
    app.settle()
    return app


def test_each_file_is_one_sentence(monday):
    plan, totals = (text_of(card.panel) for card in monday.view.cards)
    assert "A site plan of 6 stations on 2 masts, made of 12 cells." in plan
    assert f"Hourly volume “{VOLUME}” of 6 stations, 4 March 2024." in totals
    assert "Longitude" not in plan
    monday.view.cards[0].unfold()
    assert "Longitude" in text_of(monday.view.cards[0].panel)


def test_the_next_export_under_the_same_name_is_added_and_read_alike(monday):
    take(monday)
    view = send(monday, export_csv=day(2))
    assert view.draft.totals_in(None).sum() == volume(day(0), day(2))
    assert view.outcome.record.hours == {"kept": 24, "added": 24, "missing": 24}
    assert "24 hours missing</b> <span>5 March 2024" in said(view)
    assert "6 March 2024.</p>" in text_of(view.cards[2].panel) and "choices of export.csv" in said(view)
    assert cellfield.load(**view.draft.source).totals_in(None).sum() == volume(day(0), day(2))
    assert len(send(monday, export_csv=day(2)).cards) == 3 and "Already listed" in said(view)


def test_a_corrected_export_shows_the_hours_that_it_replaces(monday):
    corrected = day(0, 6).assign(**{VOLUME: 1000})
    assert send(monday, export_csv=corrected).outcome.record.hours == {"added": 18, "replaced": 6}
    remove(monday, "export (2).csv")
    take(monday)
    assert send(monday, again_csv=corrected).outcome.record.hours == {"kept": 18, "replaced": 6}


def test_each_file_keeps_its_own_counter(monday):
    tuesday = day(1).assign(**{"Traffic (MB)": 2.0})
    send(monday, tuesday_csv=tuesday).cards[2].correct("total", "Traffic (MB)")
    view = monday.settle()
    assert view.draft.totals_in(None).sum() == volume(day(0)) + 2 * len(tuesday)
    assert VOLUME in text_of(view.cards[1].panel) and "“Traffic (MB)”" in text_of(view.cards[2].panel)
    assert f"carry on “{VOLUME}” of export.csv" in text_of(view.cards[2].panel)
    assert view.draft.source == {"folder": "cellfield-dataset.zip"}


def test_files_of_stations_with_their_own_totals_make_one_record(drive, sample):
    places = PLAN[["Cell Name", "Longitude", "Latitude"]].rename(columns={"Cell Name": "LNCEL name"})
    days = [day(number).drop(columns=[USERS, "Counter 0"]).merge(places) for number in (0, 1)]
    app = drive(sample, "data")
    send(app, cells_csv=days[0])
    take(app)
    view = send(app, cells_csv=days[1])
    assert view.draft.totals_in(None).sum() == volume(*days)
    assert view.outcome.record.hours == {"kept": 24, "added": 24}
    view = send(app, cells_csv=days[1].assign(Latitude=days[1]["Latitude"] + 0.001))
    assert view.draft.totals_in(None).sum() == volume(*days) and "takes its place" in text_of(
        view.cards[1].panel
    )


def test_a_saved_zip_beside_listed_files_keeps_its_hours(monday, tmp_path):
    saved = cellfield.load(stations=PLAN, totals=day(3, 48), columns={"total": VOLUME}, name="Town")
    saved.save(tmp_path / "town.zip")
    monday.view.options["square_size"].value = "77"
    view = send(monday, town_zip=(tmp_path / "town.zip").read_bytes())
    assert view.draft.totals_in(None).sum() == volume(day(0), day(3, 48))
    assert view.outcome.record.hours == {"kept": 48, "added": 24, "missing": 48}
    assert "7–8 March 2024" in text_of(view.cards[2].panel) and "keeps its own squares" in said(view)
    view = send(monday, plan_csv=PLAN.assign(Dir=PLAN["Dir"] + 20), again_csv=day(3, 48))
    assert view.draft.totals_in(None).sum() == pytest.approx(volume(day(0), day(3, 48)))
    remove(monday, "again.csv")
    view.options["extend"].value = "replace its totals"
    assert "This drops 48 hours" in said(monday.settle())


def test_hours_are_dropped_only_when_that_is_agreed_to(monday):
    send(monday, tuesday_csv=day(1))
    take(monday)
    view = remove(monday, "export.csv")
    assert view.outcome.record.hours == {"kept": 24, "dropped": 24}
    assert len(take(monday).dataset.timeline) == 48
    view.keep_hours()
    assert monday.settle().draft.totals_in(None).sum() == volume(day(0), day(1))
    view.options["extend"].value = "automatic"
    monday.settle().agreed.value = True
    assert take(monday).dataset.totals_in(None).sum() == volume(day(1))


def test_a_broken_file_says_why_on_its_card_and_costs_nothing(monday, tmp_path):
    whole = day(1).fillna(0).to_csv(index=False).encode()
    day(1).to_excel(tmp_path / "a.xlsx")
    for name, content, cause in [
        ("export_csv", b"", "is empty"),
        ("export_csv", whole[:-9], "is cut off"),
        ("export_xlsx", (tmp_path / "a.xlsx").read_bytes()[:-99], "is cut off"),
        ("export_csv", day(1).assign(**{VOLUME: -1}), "is negative"),
        ("export_csv", b"these are\nmy notes\n", "ids"),
        ("plan_csv", bytes(range(256)), "not a table"),
        ("plan_csv", PLAN.assign(Latitude="north"), "Latitude"),
    ]:
        view = send(monday, **{name: content})
        assert cause in text_of(view.cards[2].panel) and said(view).count('role="alert"') == 1
        assert view.draft.totals_in(None).sum() == volume(day(0)) and "Left out: " in said(view)
        remove(monday, view.cards[2].path.name)


def test_a_broken_plan_is_not_asked_for_again(drive, sample):
    view = send(drive(sample, "data"), plan_csv=b"", export_csv=day(0))
    assert "plan.csv cannot be used" in said(view) and said(view).count('role="alert"') == 1
    assert "site plan" not in said(view) and "Sample" not in said(view)


def test_a_plan_that_is_sent_again_takes_the_place_of_the_first(monday):
    view = send(monday, plan_csv=PLAN.assign(Dir=0))
    assert len(view.draft.stations) == 2 and "takes its place" in text_of(view.cards[0].panel)
    assert len(remove(monday, "plan (2).csv").draft.stations) == 6


def test_removing_files_never_falls_back_on_the_sample(monday):
    districts = (resource("sample_data") / "templates/synthetic_districts.geojson").read_bytes()
    send(monday, districts_geojson=districts)
    for name in "plan.csv", "export.csv":
        view = remove(monday, name)
        assert view.draft is None and "add a site plan" in said(view) and "Sample" not in said(view)


def test_a_named_dataset_goes_on_without_its_files_or_their_notes(monday):
    stray = pd.concat([day(1), day(1)[:1].assign(**{"LNCEL name": "nowhere"})])
    assert "nowhere" in said(send(monday, tuesday_csv=stray))
    monday.view.title.value = "<b>Town"
    take(monday)
    for name in "plan.csv", "export.csv", "tuesday.csv":
        assert monday.view.dataset.name == "<b>Town"
        remove(monday, name)
    view = send(monday, wednesday_csv=day(2))
    assert view.outcome.record.hours == {"kept": 48, "added": 24}
    assert "Added to “<b>Town" in said(view) and "nowhere" not in said(view)
    remove(monday, "wednesday.csv").title.value = "City"
    assert take(monday).dataset.name == "City"


def choose(app, card, label, option):
    """Pick an option in a box on a file's card."""
    app.view.cards[card].unfold()
    box = next(each for each in app.view.cards[card].panel.select(ui.Select) if each.label == label)
    box.value = option
    return app.settle()


def census(kind, folder):
    """1,600 people in 16 blocks of 100 m on Europe's grid, among the town's masts."""
    east, north = (round(each, -2) for each in TO_EUROPE.transform(*PLAN[["Longitude", "Latitude"]].mean()))
    x, y = (
        each.ravel()
        for each in np.meshgrid(east + np.arange(-200, 200, 100), north + np.arange(-200, 200, 100))
    )
    path = folder / {"raster": "pop.tif", "ids": "grid.csv"}.get(kind, "blocks.gpkg")
    if kind == "raster":
        transform = rasterio.Affine(100, 0, x.min(), 0, -100, y.max() + 100)
        with rasterio.open(path, "w", "GTiff", 4, 4, 1, "EPSG:3035", transform, "float32") as raster:
            raster.write(np.full((1, 4, 4), 100))
    elif kind == "ids":
        ids = [f"CRS3035RES100mN{n:.0f}E{e:.0f}" for e, n in zip(x, y, strict=True)]
        pd.DataFrame({"GRD_ID": ids, "T": 100}).to_csv(path, index=False)
    else:
        shapes = shapely.box(x, y, x + 100, y + 100) if kind == "polygons" else shapely.points(x + 50, y + 50)
        gpd.GeoDataFrame({"inhabitants": 100, "flats": x % 7}, geometry=shapes, crs=3035).to_file(path)
    return {path.name: path.read_bytes()}


@pytest.mark.parametrize("kind", ["raster", "polygons", "points", "ids"])
def test_a_census_serves_as_residents(kind, monday, tmp_path):
    view = send(monday, **census(kind, tmp_path))
    assert "1,600 residents in the region" in text_of(view.cards[2].panel)
    assert view.draft.count_features == ["residents"]
    again = cellfield.load(**view.draft.source)
    assert np.nansum(again.features["residents"]) == pytest.approx(1600, rel=0.005)


def test_a_raster_named_by_its_place_leads_to_a_map_of_people(monday, tmp_path):
    view = send(monday, county_tif=census("raster", tmp_path)["pop.tif"])
    assert "set “Use as” to “Residents, from a census”" in text_of(view.cards[2].panel)
    assert "use “Residents, from a census” under “Use as”" in said(view)
    choose(monday, 2, "Use as", "residents")
    assert "1,600 residents" in said(view) and "“Use as”" not in said(view)


def test_a_census_of_two_years_is_chosen_from_on_its_card(monday, tmp_path):
    census("ids", tmp_path)
    grid = pd.read_csv(tmp_path / "grid.csv")
    view = send(monday, census_csv=pd.concat([grid.assign(year=2011, T=50), grid.assign(year=2021)]))
    assert "has a row for each 'year'" in text_of(view.cards[2].panel)
    choose(monday, 2, "Only the rows with", "year = 2021")
    assert "1,600 residents" in said(view)


def test_a_count_and_a_level_are_told_apart_and_can_be_overruled(monday, tmp_path):
    view = send(monday, density_tif=census("raster", tmp_path)["pop.tif"])
    assert "“density” is a level" in said(view) and not view.draft.count_features
    choose(monday, 2, "Use as", "residents")
    assert "seems to hold a density" in said(view) and not view.draft.features
    choose(monday, 2, "Its values are", "counts, to add up")
    assert "1,600 residents" in said(view)
    remove(monday, "density.tif")
    send(monday, squares_csv=squares().assign(shops=3))
    assert "“shops” (a count)" in said(view) and view.draft.count_features == ["shops"]
    choose(monday, 2, "“shops” is", "a level")
    assert "“shops” (a level)" in said(view) and not view.draft.count_features


def test_a_guess_is_said_on_its_card_and_overruled_there(drive, sample):
    app, ended = drive(sample, "data"), day(0).rename(columns={"Period start time": "End time"})
    view = send(app, plan_csv=PLAN.assign(power=40), export_csv=ended.drop(columns=[USERS, "Counter 0"]))
    totals = text_of(view.cards[1].panel)
    assert "is taken to be in W" in said(view) and "as the end of its slot" in totals
    assert "3 March 23:00 to 4 March 2024 23:00" in totals
    assert "use “Each time is its slot's: start”." in totals and "“Power is in” box" in said(view)
    watts = view.draft.stations.antennas["power"]
    choose(app, 0, "Power is in", "dBm")
    choose(app, 1, "Each time is its slot's", "start")
    np.testing.assert_allclose(view.draft.stations.antennas["power"], watts / 4)
    assert view.draft.timeline.slots[0] == "2024-03-04T00:00"
