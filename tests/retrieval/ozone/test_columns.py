import numpy as np
import pytest

import amfnet
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.data.slant_columns.rows import SlantRows
from amfnet.retrieval.ozone.columns import columns_from_slant
from amfnet.retrieval.settings import Settings

SCENE = dict(solar_zenith_deg=50, viewing_zenith_deg=20, relative_azimuth_deg=60, latitude_deg=45,
             albedo=0.05, pressure_hpa=1013.25, land_fraction=0)  # fmt: skip


def rows(slant_du, **changes):
    scene = {name: np.full(len(slant_du), value) for name, value in (SCENE | changes).items()}
    return SlantRows(np.array(slant_du, float), **scene)


def test_a_slant_column_from_direct_rt_gives_its_column_back():
    slant = 300 * float(amfnet.rt.amf(**SCENE, ozone_du=300))
    found = columns_from_slant(Settings("gdp4"), rows([slant, 9000, -1])).columns
    assert found.ozone_total_column[0] == pytest.approx(300, rel=2e-3)
    assert found.quality_flags[0] == 0
    assert (found.quality_flags & NO_COLUMN).tolist() == [0, Flag.OUTSIDE_DOMAIN, Flag.BAD_RADIANCE]
