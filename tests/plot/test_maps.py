import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from amfnet.data.level3.grid import Grid
from amfnet.errors import InputError
from amfnet.plot.maps import grid_map, swath_field, swath_map
from amfnet.plot.projections import Global, Polar
from tests.validation.overpasses import orbit, swath


def test_a_swath_over_the_date_line_and_a_pole_is_drawn_where_it_lies():
    level2 = orbit("2020-03-20T01:30", scanlines=16, rows=30)
    latitude, longitude = level2.latitude.values, level2.longitude.values
    numbers = np.arange(latitude.size, dtype=float).reshape(latitude.shape)
    field = swath_field(level2, numbers)
    np.testing.assert_array_equal(field(latitude, longitude), numbers)
    assert np.isfinite(field(np.array([0.0, 0, 90, -90]), np.array([179.9, -179.9, 0, 0]))).all()
    assert np.isnan(field(np.zeros(9), np.linspace(-160, 160, 9))).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1)])
def test_swaths_without_neighbours_are_drawn(shape):
    line = np.linspace(10, 11, max(shape)).reshape(shape)
    assert swath_field(swath(line, line, line), line)(line, line) == pytest.approx(line)


def test_swath_map_leaves_out_poor_pixels():
    level2 = swath([[0], [1]], [179.5, -179.5], [[250, 260], [270, 500]], qa_value=[[1, 1], [0.5, 0.4]])
    axes = swath_map(level2).axes[0]
    assert set(np.unique(axes.images[0].get_array().compressed())) == {250, 260, 270}
    assert np.ptp(axes.get_xlim()) < 10  # a region across the date line, not the whole globe
    with pytest.raises(InputError, match="no pixel to draw"):
        swath_map(level2, min_qa=1.1)


@pytest.mark.parametrize(("name", "view", "latitude"), [("global", Global(), 45), ("south", Polar(-1), -75)])
def test_a_cell_has_its_colour_at_its_place_in_the_picture(name, view, latitude):
    grid = Grid(30)
    values = np.full(grid.shape, 200.0)
    values.flat[grid.cell(latitude, -165)] = 400
    figure = grid_map(values, view=name, limits=(200, 400))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())[::-1]
    for longitude, viridis_end in ((-165, (253, 231, 37)), (165, (68, 1, 84))):
        x, y = figure.axes[0].transData.transform(view.forward(np.array(latitude + 5), np.array(longitude)))
        around = picture[int(y) - 3 : int(y) + 4, int(x) - 3 : int(x) + 4, :3]
        assert np.median(around, axis=(0, 1)) == pytest.approx(viridis_end, abs=2)


def test_long_skewed_pixels_are_painted_within_their_own_corners():
    line, row = np.mgrid[0:30, 0:3]
    numbers = (3 * line + row).astype(float)
    field = swath_field(swath(0.36 * line + 0.8 * row - 5, 2.9 * row, 300), numbers)  # GOME's 40 x 320 km
    along, across = np.random.default_rng(0).uniform(-0.45, 0.45, (2, 30, 3))
    np.testing.assert_array_equal(
        field(0.36 * (line + along) + 0.8 * (row + across) - 5, 2.9 * (row + across)), numbers
    )
