"""What programs for 0.2 could use, though its manual did not list it."""

import pytest

import cellfield
from cellfield.cli import main


def test_results_keep_their_attributes():
    assert cellfield.series("sample", "patched", period="2025-06-11").scheduler is None
    assert cellfield.rhythms("sample", "patched", period="all").period == "all"
    assert cellfield.difference("sample", "evening", "night").intervals is True
    assert cellfield.difference("sample", "evening", "night", intervals=False).intervals is False


@pytest.mark.parametrize("flag", ["--p", "--po"])
def test_point_is_still_abbreviated(flag, tmp_path):
    def written(flag, point):
        counts = ["--numerator", "census_commuters", "--denominator", "phone_commuters"]
        model = ["--method", "bym", "--terms", "distance", flag, point]
        assert main(["ratio", "sample", *counts, *model, "--out", str(tmp_path / "a.csv")]) == 0
        return (tmp_path / "a.csv").read_text()

    lon, lat = cellfield.load("sample").zones.to_crs(4326).geometry.iloc[0].centroid.coords[0]
    here, there = f"{lon},{lat}", f"{lon + 0.05},{lat}"
    assert written(flag, here) == written("--point", here) != written("--point", there)
