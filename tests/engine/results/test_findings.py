import numpy as np
import pytest

from cellfield.methods.problem import Fit
from cellfield.model.settings import Settings
from cellfield.results import findings
from cellfield.results.field import Field
from cities import with_totals


def field_of(values, lower=None, upper=None):
    dataset = with_totals(np.ones((2, len(values) // 2)), [[1, 1]], [1])
    return Field(dataset, Settings(), Fit(np.array(values, float), lower, upper), np.zeros(len(values), bool))


def test_the_relative_width_is_half_the_interval_in_per_cent():
    field = field_of([10, 20, 0, 40], np.array([5.0, 10, 0, 20]), np.array([20.0, 30, 0, 120]))
    np.testing.assert_allclose(findings.relative_width(field), [75, 50, 0, 125])
    assert findings.typical_interval(field) == "−50% to +100%"
    assert findings.relative_width(field_of([1, 2])) is None


def test_the_sentence_gives_the_share_of_the_busiest_tenth():
    values = [1] * 18 + [9, 13]
    assert findings.concentration(np.array(values, float)) == pytest.approx(22 / 40)
    assert "holds 55% of the activity" in findings.describe_field(field_of(values))
    assert "no activity" in findings.describe_field(field_of([0, 0]))


def test_the_unit_says_when_several_days_are_summed(sample):
    assert sample.unit("working day morning") == "volume per square in 3 h"
    assert sample.unit("morning") == "volume per square in 9 h, summed over 3 days"
    assert sample.unit("morning", people=True) == "people per square, mean over the period on 3 days"
