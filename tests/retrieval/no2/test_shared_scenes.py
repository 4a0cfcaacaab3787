"""Against scenes from another RT model, with other profiles, temperatures, aerosol and clouds."""

import pytest

from benchmarks.no2 import errors
from tests.scenes import rms


@pytest.fixture(scope="module")
def scenes(shared):
    return errors(shared / "data")


def test_unpolluted_columns(scenes):
    clean = scenes[~scenes["polluted"]]
    day = clean[clean["sza"] < 80]
    assert rms(day["total"]) < 3.0  # docs/no2.md gives 2.8 %, which misses the project's aim of 2.5 %
    assert rms(day["total_told"]) < 2.5
    assert (clean["total"].abs() < 2 * clean["uncertainty"]).all()


def test_a_tropospheric_column_of_good_quality_is_within_twice_its_uncertainty(scenes):
    good = scenes[scenes["polluted"] & (scenes["qa_value_told"] >= 0.5)]
    assert len(good) >= 2 and (good["troposphere_told"].abs() < 2 * good["uncertainty_told"]).all()
