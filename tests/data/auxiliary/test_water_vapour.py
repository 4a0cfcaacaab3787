import numpy as np
import pytest

from amfnet import InputError
from amfnet.data.auxiliary.water_vapour import read_water_vapour
from amfnet.physics.window import Window

GRID = Window(420, 455)
NM = np.arange(436, 450, 0.001)
#: One made-up line, far narrower than the grid's steps and between two of them.
CM2 = 1e-24 * np.exp(-(((NM - 443.004) / 0.002) ** 2))


def read(tmp_path, header, *columns):
    np.savetxt(tmp_path / "h2o.txt", np.transpose(columns)[::-1], header=header, delimiter=",", comments="")
    return read_water_vapour(tmp_path / "h2o.txt", GRID).optical_depth(GRID.grid_nm)


@pytest.mark.parametrize(
    ("header", "columns", "centre_nm"),
    [
        ("wavelength,sigma", (NM, CM2), 443.004),
        ("sigma [m2],wavelength [Å]", (CM2 * 1e-4, NM * 10), 443.004),
        ("wavelength in air,sigma", (NM, CM2), 443.004 * 1.000281),  # the refractive index of air
    ],
)
def test_a_narrow_line_keeps_its_area_and_its_place(tmp_path, header, columns, centre_nm):
    depth = read(tmp_path, header, *columns)
    assert depth.sum() * 0.01 == pytest.approx(1e23 * 1e-24 * 0.002 * np.sqrt(np.pi), rel=1e-3)
    assert np.average(GRID.grid_nm, weights=depth) == pytest.approx(centre_nm, abs=0.005)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ((1e7 / NM, CM2), "not 440-447 nm"),
        ((NM, CM2 * 1e20), "not cross sections"),
        ((NM, CM2, CM2), "3 columns"),
    ],
)
def test_another_table_is_refused(tmp_path, columns, cause):
    with pytest.raises(InputError, match=f"h2o.txt: .*{cause}"):
        read(tmp_path, "", *columns)
