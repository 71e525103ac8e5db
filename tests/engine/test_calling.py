"""How the public functions take their arguments, and that their docstrings' examples run."""

import doctest
import inspect
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield import CellfieldWarning, InputError
from cellfield.api.calling import SAVED
from cellfield.base.messages import Option, as_flag
from cellfield.model.options import MapOptions
from cellfield.model.settings import Settings
from cellfield.ratios.settings import RatioOptions
from cellfield.results import reconstruction
from cellfield.results.memory import Memory
from cellfield.results.posing import solve
from cellfield.runs import run
from cellfield.stays.options import StayOptions
from cities import two_towns, with_totals
from released import surface

pytestmark = pytest.mark.slow

FUNCTIONS = [name for name in cellfield.__all__ if inspect.isfunction(getattr(cellfield, name))]
KINDS = [kind for kind in (*Settings.__subclasses__(), RatioOptions) if kind.command]


@pytest.fixture
def town():
    return with_totals(np.ones((4, 8)), [[2, 2], [6, 2]], [10, 30])


@pytest.mark.parametrize(
    ("method", "settings", "words"),
    [
        (None, {"lam": 3}, "lam.* no effect on the method kriging. It is for ssr-stations, ssr, css"),
        ("css", {"bandwidth": 100}, "bandwidth.* no effect on the method css"),
        ("css", {"solver": "osqp", "rho": 2}, "rho.* no effect, as css is solved by OSQP"),
        ("patched", {"seed": 0}, "seed.* no effect, as it is for simulated stations"),
    ],
)
def test_a_setting_with_no_effect_is_warned_of_at_the_caller(method, settings, words, town):
    with pytest.warns(CellfieldWarning, match=words) as caught:
        cellfield.reconstruct(town, method, **settings)
    assert [warning.filename for warning in caught] == [__file__]


def test_settings_that_are_read_or_saved_give_no_warning(town):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cellfield.reconstruct(town, "css", lam=3, intervals=False, features=[], coverage="nearest")
        cellfield.reconstruct(replace(town, settings=Settings(lam=3)), "patched")


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.command)
def test_signatures_and_flags_are_those_of_the_declarations(kind):
    declared = kind.declared()
    _, *parameters = inspect.signature(getattr(cellfield, kind.command)).parameters.values()
    parameters = [each for each in parameters if each.name != "progress"]
    assert {each.name for each in parameters} <= set(declared)
    for each in parameters:
        if each.default not in (each.empty, SAVED, None):
            assert each.default == declared[each.name].default, each.name
    if kind.command != "place":
        # An event's map is a method of the list.
        flagged = {name for name, each in declared.items() if each.help} - {"map"}
        assert flagged - {each.name for each in parameters} <= set(kind().unread())
        assert {as_flag(Option(name)) for name in flagged} <= set(surface.commands()[kind.command])


@pytest.mark.parametrize(
    ("words", "lost"),
    [
        ("--period night --period morning", "--period night"),
        ("--period morning --intervals --no-intervals", "--intervals"),
        ("--period=night --peri morning", "--period night"),
        ("--period morning --period morning", None),
    ],
)
def test_a_flag_given_twice_is_warned_of(words, lost, command, tmp_path):
    status, _, said = command(
        "reconstruct", "sample", "--method", "patched", *words.split(), "--out", tmp_path / "o.csv"
    )
    assert status == 0 and (f"warning: {lost} is not used, as" in said if lost else "is not used" not in said)


def test_a_cached_fit_serves_other_withholding_and_is_never_handed_out_under_other_options(monkeypatch):
    city = two_towns()
    memory, fits = Memory(city), []
    monkeypatch.setattr(reconstruction, "solve", lambda *given: fits.append(1) or solve(*given))
    for least in (0, 20, 5, 0):
        options = MapOptions.over(city.settings, method="patched", period="night", min_count=least)
        field = run(city, options, memory=memory)
        assert field.settings.min_count == least
        np.testing.assert_array_equal(np.isnan(field.to_dataframe()["estimate"]), field.values <= least)
    assert len(fits) == 1


def test_the_defaults_of_stays_are_the_declared_ones():
    parameters = inspect.signature(cellfield.count_stays).parameters
    assert {name: parameters[name].default for name in StayOptions.declared()} == vars(StayOptions())


def test_an_empty_period_is_refused_and_not_taken_for_all_the_time(sample):
    with pytest.raises(InputError, match="Cannot read the period"):
        cellfield.reconstruct(sample, "patched", period="")


def test_none_overrides_a_saved_setting(sample):
    saved = replace(sample, settings=Settings("patched", period="night"))
    assert cellfield.reconstruct(saved).values.sum() == pytest.approx(sample.truth_in("night").sum())
    assert cellfield.reconstruct(saved, period=None).values.sum() == pytest.approx(
        sample.truth_in(None).sum()
    )


def test_a_name_will_do_for_a_dataset_and_a_table_is_told_what_to_do(town):
    assert len(cellfield.reconstruct("sample", "patched").values) == 2925
    with pytest.raises(InputError, match=r"not a DataFrame.*cellfield.load\(stations=table\)"):
        cellfield.reconstruct(pd.DataFrame())
    with pytest.raises(InputError, match="Did you mean 'bandwidth'"):
        cellfield.reconstruct(town, bandwith=3)


@pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_typed_arguments_and_an_example_that_runs(name, tmp_path, monkeypatch):
    function = getattr(cellfield, name)
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD and parameter.annotation is not parameter.empty
    assert "Returns\n" in function.__doc__
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted and not result.failed
