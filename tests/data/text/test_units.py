"""A unit that a header or a cell states is converted or refused."""

import numpy as np
import pytest

from amfnet.data.text import units
from amfnet.data.text.header import Column
from amfnet.data.text.table import read_table
from amfnet.errors import InputError

# Factors to the standard unit, from the SI definitions, and 2241.15 DU for 1 mol m-2 as Sentinel-5P has it.
SPELLINGS = {
    units.ANGLE: {"deg": 1, "°": 1, "Degrees": 1, "rad": 57.29578, "radians": 57.29578},
    units.LATITUDE: {"°N": 1, "degrees_north": 1, "°S": -1, "deg S": -1, "degS": -1, "South": -1, "degs": 1},
    units.LONGITUDE: {"°E": 1, "degrees_east": 1, "ºW": -1, "degree W": -1, "positive west": -1, "W": -1},
    units.PRESSURE: {"hPa": 1, "mbar": 1, "Pa": 0.01, "kPa": 10, "atm": 1013.25, "mmHg": 1.333224,
                     "N/m2": 0.01},
    units.FRACTION: {"%": 0.01, "percent": 0.01, "per cent": 0.01, "fraction": 1, "oktas": 0.125},
    units.WAVELENGTH: {"nm": 1, "Å": 0.1, "Angstrom": 0.1, "µm": 1000, "um": 1000, "pm": 0.001},
    units.CROSS_SECTION: {"cm2": 1, "cm^2/molecule": 1, "m²": 1e4, "1e-20 cm2": 1e-20},
    units.OZONE_COLUMN: {
        "DU": 1, "D.U.": 1, "Dobson units": 1, "m atm-cm": 1, "atm cm": 1000, "mol m-2": 2241.15,
        "mol/m²": 2241.15, "mmol m⁻²": 2.24115, "molec/cm2": 3.72204e-17, "molecules cm^-2": 3.72204e-17,
        "10¹⁸ molec. cm⁻²": 37.2204, "molec m**-2": 3.72204e-21,
    },
}  # fmt: skip
LAYOUTS = ("site;value ({})", "site;VALUE [{}]", "site;value_{}", "site;value in {}", "site;value\n;{}")


@pytest.fixture
def read(tmp_path):
    def read(text, quantity):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        columns = {"site": Column("site"), "value": Column("value", quantity)}
        return read_table(tmp_path / "t.csv", columns, ["value"]).numbers("value")

    return read


@pytest.mark.parametrize("quantity", SPELLINGS, ids=lambda quantity: quantity.usual)
def test_any_stated_unit_in_any_place_gives_the_same_values(read, quantity):
    random = np.random.default_rng(12)
    for unit, factor in SPELLINGS[quantity].items():
        written = random.uniform(1, 80, 3)
        rows = "".join(f"\nA;{value!r}" for value in written.tolist())
        texts = [layout.format(unit) + rows for layout in LAYOUTS]
        if not unit[0].isdigit():
            texts.append("site;value" + "".join(f"\nA;{value!r} {unit}" for value in written.tolist()))
        for text in texts:
            np.testing.assert_allclose(read(text, quantity), written * factor, rtol=2e-4, err_msg=text)


def test_a_unit_of_another_quantity_is_refused(read):
    for quantity, unit in zip(SPELLINGS, ["hPa", "°W", "°S", "m", "km", "cm-1", "nm", "ppm"], strict=True):
        with pytest.raises(InputError, match=f"column 'value \\[{unit}\\]'.* is no unit of value"):
            read(f"site;value [{unit}]\nA;5", quantity)
        with pytest.raises(InputError, match=r"line 2.* is not a number"):
            read(f"site;value\nA;5 {unit}", quantity)


def test_what_says_two_things_is_refused(read):
    with pytest.raises(InputError, match="is negative too"):
        read("site;value (°S)\nA;-78", units.LATITUDE)
    with pytest.raises(InputError, match="is no unit"):
        read("site;value_hpa [Pa]\nA;900", units.PRESSURE)


def test_remarks_and_degree_signs_change_nothing(read):
    assert read("site;value (340 nm)\nA;0.05", units.FRACTION) == 0.05
    assert read("site;value (°W)\nA;78°\nB;-10°", units.LONGITUDE).tolist() == [-78, 10]


def test_a_title_that_counts_west_draws_a_note_unless_the_header_does_too(tmp_path):
    for name, noted in (("lon", True), ("lon [W]", False)):
        (tmp_path / "t.csv").write_text(f"# Longitudes are positive west\nsite,{name}\nA,105")
        table = read_table(tmp_path / "t.csv", {"lon": Column("lon", units.LONGITUDE)}, ["lon"])
        assert any("longitudes count west" in note for note in table.notes) == noted
