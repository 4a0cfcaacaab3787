import subprocess
import sys

import numpy as np
import pytest

import amfnet
from tests.validation.overpasses import swath


def drawn(figure):
    """The values painted in the first panel, and the colour bar's label."""
    return set(np.unique(figure.axes[0].images[0].get_array().compressed()).round(3)), figure.axes[
        -1
    ].get_xlabel()


@pytest.fixture
def level2():
    return swath(
        [[0.5], [1.5]],
        [0.5, 1.5],
        [[250, 260], [270, 280]],
        qa_value=[[1, 1], [1, 0.4]],
        cloud_pressure=[600, 700],
    )


def test_any_variable_of_a_swath_is_drawn_with_its_unit(level2):
    assert drawn(amfnet.plot.map(level2)) == ({250, 260, 270}, "Total ozone (DU)")
    values, label = drawn(amfnet.plot.map(level2, "cloud_pressure"))
    assert values == {600, 700} and label.endswith("(hPa)")
    with pytest.raises(amfnet.InputError, match="cloud_pressure"):
        amfnet.plot.map(level2, "clouds")


def test_the_later_swath_lies_on_top(level2):
    later = swath([[0.5], [1.5]], [1.5, 2.5], 333, "2020-06-16")
    assert drawn(amfnet.plot.map([later, level2]))[0] == {250, 270, 333}


def test_level3_is_drawn_as_the_mean_of_its_days():
    days = [swath(10, 10, ozone, f"2020-01-0{day}") for day, ozone in ((1, 300), (2, 320))]
    level3 = amfnet.grid(days, period="day")
    figure = amfnet.plot.map(level3)
    assert drawn(figure)[0] == {310} and "2020-01-01 to 2020-01-02" in figure.get_suptitle()
    assert drawn(amfnet.plot.map(level3.isel(time=1)))[0] == {320}
    assert drawn(amfnet.plot.map(level3, "ozone_total_column_spread"))[0] == {10}
    assert drawn(amfnet.plot.map(level3, "day_count"))[0] == {2}
    with pytest.raises(amfnet.InputError, match="nothing to draw"):
        amfnet.plot.map(level3, "ozone_total_column_uncertainty")


def test_a_bare_import_is_enough():
    subprocess.run([sys.executable, "-c", "import amfnet; assert callable(amfnet.plot.map)"], check=True)
