"""The `run` fixture: the same files through the library, the command and the Data tab."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield.base.errors import warn
from cities import with_totals
from driving import Driver
from reader_cases import squares


@pytest.fixture(scope="module")
def data_tab():
    driver = Driver(with_totals(np.ones((2, 2)), [(1, 1)], [1]), "data")
    yield driver
    driver.close()


def through_the_data_tab(driver, inputs):
    """Upload the files, say what each is and what else was given, and take the draft."""
    files = {role: path for role, path in inputs.items() if isinstance(path, Path)}
    view = driver.upload(*files.values())
    cards = dict(zip(files, view.cards, strict=True))
    for role, card in cards.items():
        card.use_as(role)
    driver.settle()
    if "sheet" in inputs:
        cards["stations"].open_part("sheet", inputs["sheet"])
        driver.settle()
    for key, headers in inputs.get("columns", {}).items():
        role, _, key = key.rpartition(".")
        for place, header in enumerate(headers.split("+")):
            cards[role or "stations"].correct(key, header, place)
    for condition in inputs.get("where", {}).items():
        cards["stations"].keep_rows(condition)
    for name, widget in view.options.items():
        widget.value = str(inputs.get(name, getattr(widget, "options", [""])[0]))
    driver.settle()
    assert not view.work.errors
    if refusal := next(iter(view.refusals.values()), None) or view.outcome.problem:
        raise cellfield.InputError(refusal)
    warn(view.outcome.notes)
    return view.draft


@pytest.fixture(params=["library", "command", "dashboard"])
def run(request, tmp_path, command):
    """Map a file on the town's squares; gives the estimates and warnings, or None and the refusal."""
    squares().to_csv(tmp_path / "squares.csv", index=False)
    driver = request.getfixturevalue("data_tab") if request.param == "dashboard" else None

    def run(content, name="stations.csv", period=None, **inputs):
        path = tmp_path / name
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        inputs = {"stations": path, "squares": tmp_path / "squares.csv"} | inputs
        inputs = {key: value for key, value in inputs.items() if value is not None}
        if driver and not path.exists():
            pytest.skip("a file that does not exist cannot be uploaded")
        if request.param == "command":
            from cellfield.cli.inputs import input_flags

            flags = [*input_flags(inputs), *(["--period", period] if period else [])]
            status, _, messages = command(
                "reconstruct", *flags, "--method", "patched", "--out", tmp_path / "o.csv"
            )
            assert status in (0, 2) and (status == 0 or messages.count("cellfield:") == 1)
            messages = "".join(line for line in messages.splitlines(True) if not line.startswith("read: "))
            return (None if status else pd.read_csv(tmp_path / "o.csv")["estimate"].to_numpy()), messages
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                if request.param == "dashboard":
                    dataset = through_the_data_tab(driver, inputs)
                else:
                    dataset = cellfield.load(**inputs)
                field = cellfield.reconstruct(dataset, "patched", period=period)
            except cellfield.InputError as error:
                return None, str(error)
        return field.to_dataframe()["estimate"].to_numpy(), "\n".join(str(each.message) for each in caught)

    return run
