import numpy as np
import pandas as pd
import pytest

from amfnet.data.auxiliary.cross_sections import load_cross_sections
from amfnet.errors import InputError, InputWarning
from amfnet.physics.spectra import malicet
from amfnet.physics.units import DOBSON_UNIT, air_to_vacuum
from amfnet.physics.window import Window

GRID_NM = np.arange(318, 342, 0.02)


def cm2(kelvin, wavelength_nm=GRID_NM):
    return malicet()(wavelength_nm, kelvin) / DOBSON_UNIT


@pytest.fixture
def load(tmp_path):
    def load(columns, *options):
        pd.DataFrame(columns).to_csv(tmp_path / "xs.csv", index=False)
        return load_cross_sections(str(tmp_path / "xs.csv"), *options)

    return load


@pytest.mark.parametrize(
    "columns",
    [
        {
            "wavelength [Å]": 10 * GRID_NM,
            "223K (m²)": cm2(223) * 1e-4,
            "xs_243K [1e-20 cm2]": cm2(243) * 1e20,
        },
        {"wavelength (nm, air)": GRID_NM, **{f"{t}K": cm2(t, air_to_vacuum(GRID_NM)) for t in (223, 243.5)}},
    ],
)
def test_what_the_header_says_is_followed(load, columns):
    probe_nm = np.arange(325, 335, 0.1)
    np.testing.assert_allclose(load(columns)(probe_nm, 223), malicet()(probe_nm, 223), rtol=0.01)


def test_a_contradiction_a_short_table_and_an_unread_temperature(load):
    table = {"wavelength (vacuum)": GRID_NM, "223K": cm2(223), "243K": cm2(243)}
    with pytest.raises(InputError, match="is in vacuum, but the recipe says air"):
        load(table, "air")
    with pytest.raises(InputError, match="but 309-344 nm is needed"):
        load(table, "vacuum", Window(308, 345))
    with pytest.warns(InputWarning, match="column '20 C' is not read"):
        load(table | {"20 C": cm2(293)})
