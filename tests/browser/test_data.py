import numpy as np
import pandas as pd
import pytest
from benchmarks.browser import serving

import cellfield
from pages import CSS, KRIGING

PASSWORD = "a long enough password"


@pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
def test_uploading_a_milan_case_gives_maps_and_a_dataset_to_keep(visit, milan, tmp_path):
    uploads = tmp_path / "server"
    uploads.mkdir()
    stations = milan / "cases/stations_200_0.csv"
    with serving("--keep-minutes", "0", environment={"TMPDIR": str(uploads)}) as server:
        app = visit("?tab=data", server)
        app.see("Open now is Sample city")
        (tmp_path / "bad.csv").write_text("id,lon,lat,total\n<b>x</b>,9.1,45.4,-1\n")
        app.upload(tmp_path / "bad.csv")
        assert str(uploads) not in app.see("negative")
        app.see("<b>x</b>")
        app.see("Still open is Sample city")
        app.press("Remove")
        app.see("Open now is")

        app.upload(stations, milan / "boundary.geojson", milan / "bus_stops.geojson")
        assert "200 stations, 1 period, 1 feature" in app.see("Your files give")
        app.shown(".map-title b").get_by_text("Your files").wait_for()
        app.press("Use this data")
        app.see("From 200 station totals")
        for number in (CSS, KRIGING):
            assert app.image(number).sum() == pytest.approx(pd.read_csv(stations)["total"].sum(), rel=1e-5)
        app.see("held-out error")
        assert not app.shown(".control-station_count").count()
        app.slide("lam", "ArrowLeft")
        app.tab("Change")
        app.see("has a single period")
        app.tab("Data")
        app.download("Download it as a zip").save_as(tmp_path / "kept.zip")
        kept = cellfield.load(tmp_path / "kept.zip")
        assert (kept.settings.lam, kept.feature_names) == (3, ["bus_stops"])

        other = visit("?tab=data", server)
        other.see("Open now is Sample city")
        other.upload(tmp_path / "kept.zip")
        other.press("Use this data")
        other.see("From 200 station totals")
        np.testing.assert_allclose(other.image(CSS), app.image(CSS))

        assert len(list(uploads.glob("cellfield-upload-*"))) == 2
        app.page.close()
        other.until(lambda: len(list(uploads.glob("cellfield-upload-*"))) == 1)
        other.page.close()
    assert not list(uploads.glob("cellfield-upload-*"))


def test_a_password_guards_the_page(visit):
    with serving(environment={"CELLFIELD_PASSWORD": PASSWORD}) as server:
        app = visit(server=server)
        for password, outcome in (
            ("a wrong guess", "That password is not right"),
            (PASSWORD, "Kriging finds"),
        ):
            app.page.get_by_label("Password").fill(password)
            app.page.keyboard.press("Enter")
            app.see(outcome)
        app.page.close()
