import numpy as np
import pytest

from amfnet.data.level3.grid import Grid
from amfnet.errors import InputError


def test_the_poles_and_the_date_line_have_cells():
    rows, columns = np.divmod(Grid(1).cell([90, -90, 0, 0, 0], [0, 0, 180, -180, 179.99]), 360)
    assert (rows.tolist(), columns.tolist()) == ([179, 0, 90, 90, 90], [180, 180, 0, 0, 359])


@pytest.mark.parametrize("resolution", [0, -1, 0.7, 0.001, float("nan")])
def test_bad_resolutions_are_refused(resolution):
    with pytest.raises(InputError, match="divide 180"):
        Grid(resolution)
