import shlex

import numpy as np
import pandas as pd

from cellfield_dashboard.views.ratios.view import _coefficients
from cities import with_totals
from ratio_cases import square_zones


def test_a_table_joins_its_layer_and_only_useful_controls_show(drive, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    square_zones(1, 3).to_file("zones.gpkg")
    (tmp_path / "counts.csv").write_text("zone,phones,census\n2,90,300\n0,10,100\n1,40,200\n")
    app = drive(with_totals(np.ones((2, 2)), [(1, 1)], [1]), "ratios")
    for name in ("zones.gpkg", "counts.csv"):
        app.view._side._receive([(name, (tmp_path / name).read_bytes())])
        view = app.settle()
    raw, _, bym = view._results
    np.testing.assert_allclose(raw.values, [0.1, 0.2, 0.3])
    assert _coefficients(bym)["words"].str.len().min() > 0

    def shown():
        classes = [name for each in view.sidebar.select() if each.visible for name in each.css_classes]
        return {name.removeprefix("control-") for name in classes}

    assert {"numerator", "radius"} <= shown() and not {"covariates", "terms", "zones", "per"} & shown()
    app.set(point="9.0,45.15", terms=["distance"], term="rate")
    assert {"terms", "per"} <= shown()
    assert command(*shlex.split(view.recipe().command.splitlines()[0])[1:])[0] == 0
    np.testing.assert_allclose(pd.read_csv("bayesian.csv")["ratio"], view._results[2].values, rtol=1e-6)
