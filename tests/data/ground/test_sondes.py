import numpy as np
import pytest

from amfnet.data.ground.sondes import open_sonde
from amfnet.data.ground.stations import read_ground
from amfnet.errors import InputError, InputWarning
from tests.data.ground.flights import PRESSURE, ames, shadoz, woudc
from tests.data.ground.test_identity import woudc as station

# Ozone that is linear in ln p has an exact integral; 7.89 DU per mPa is the factor of the WMO's manuals.
OZONE = 2 + 3 * np.log(1000 / PRESSURE)
INTEGRAL_DU = 7.89 * (2 * np.log(125) + 1.5 * np.log(125) ** 2)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "sonde").write_text(text)
        return open_sonde(tmp_path / "sonde")

    return read


@pytest.mark.parametrize("write", [woudc, shadoz, ames])
def test_gaps_glitches_a_descent_and_either_order_leave_the_integral(read, write):
    random = np.random.default_rng(8)
    for direction in (1, 1, 1, -1):
        pressure, ozone = PRESSURE.copy(), OZONE.copy()
        ozone[random.integers(1, 59, 8)] = np.nan
        pressure[random.integers(5, 50)] = 3
        if direction == 1:
            pressure, ozone = np.append(pressure, [9, 12, 30]), np.append(ozone, [1, 1, 1])
        sonde = read(write(pressure[::direction], ozone[::direction]))
        assert sonde.ozone_partial_column.sum() == pytest.approx(INTEGRAL_DU, rel=3e-4)
        assert (sonde.station, sonde.latitude, sonde.longitude, sonde.burst_pressure) == ("Test", 48, 11, 8)
        assert sonde.time == np.datetime64("2020-06-15T11:30")
        np.testing.assert_allclose(sonde.temperature, 253.15)
    assert (sonde.ozone_partial_column[:7] > 0).all() and (sonde.ozone_partial_column[7:] == 0).all()


def test_stated_units_are_converted(read):
    text = woudc(100 * PRESSURE, 10 * OZONE).replace(
        "Pressure,O3PartialPressure", "Pressure (Pa),O3PartialPressure (nbar)"
    )
    assert read(text).ozone_partial_column.sum() == pytest.approx(INTEGRAL_DU, rel=3e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (woudc(100 * PRESSURE, OZONE), "are they in hPa"),
        (woudc(PRESSURE / 10, OZONE), "in hPa"),
        (woudc(PRESSURE, 10 * OZONE), "partial pressure in mPa"),
        (woudc(PRESSURE, OZONE / 1000), "partial pressure in mPa"),
        (woudc(PRESSURE, OZONE).replace("+01:00:00", ""), "time of its launch"),
        (woudc(PRESSURE, OZONE) * 2, "holds 2 flights"),
        (shadoz(PRESSURE, OZONE) + "0 7", "line 71 does not have"),
        (ames(PRESSURE, OZONE)[:200], "header is broken"),
        (ames(PRESSURE, OZONE).replace("2160", "1001"), "format 1001"),
        (station({1: 300}), "is no ozonesonde file"),
    ],
    ids=range(10),
)
def test_bad_files_are_named_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=f"sonde: .*{cause}"):
        read(text)


def test_a_folder_may_mix_stations_and_sondes_and_counts_a_flight_once(tmp_path):
    texts = [station({1: 300}), woudc(PRESSURE, OZONE), woudc(PRESSURE, OZONE * 1.1, version="2.0")]
    for number, text in enumerate([*texts, woudc(PRESSURE, OZONE, "Far", (-30, 11))]):
        (tmp_path / f"{number}.csv").write_text(text)
    ground = read_ground(tmp_path)
    totals = {sonde.station: sonde.ozone_partial_column.sum() / INTEGRAL_DU for sonde in ground.sondes}
    assert totals == pytest.approx({"Test": 1.1, "Far": 1}, rel=3e-4) and len(ground.observations) == 1
    assert "1.csv: is left out, as the same flight" in ground.warnings[0]


@pytest.mark.parametrize(
    ("start", "stated_du"),
    [("20060413", 35.8), ("20060921", 152.5), ("20061005", 93.7), ("20151021", 290.45), ("reunion", 242.55)],
)
def test_real_flights_integrate_to_their_headers(shared, start, stated_du):
    sonde = open_sonde(next((shared / "data" / "sondes").glob(f"{start}*")))
    assert sonde.stated_integrated_ozone == stated_du
    assert sonde.ozone_partial_column.sum() == pytest.approx(stated_du, rel=0.003)


def test_lerwicks_header_holds_a_constant_mixing_ratio_above_the_burst(shared):
    sonde = open_sonde(shared / "data" / "sondes" / "le140101.b11")
    completed = sonde.ozone_partial_column.sum() + 7.89 * sonde.ozone_partial_pressure[-1]
    assert sonde.stated_total_ozone == 334 and completed == pytest.approx(334, rel=0.003)


def test_ascensions_header_leaves_out_its_gaps(shared):
    with pytest.warns(InputWarning, match="header says 143.9: it leaves out the gaps"):
        sonde = open_sonde(shared / "data" / "sondes" / "ascen_20220105T12_SHADOZV06.dat")
    assert sonde.ozone_partial_column.sum() - sonde.ozone_bridged_column == pytest.approx(143.89, rel=0.003)
