import numpy as np
import pandas as pd
import pytest

from amfnet.data.ground.sondes import open_sonde
from amfnet.data.ground.stations import read_ground
from amfnet.data.level2.products import ProductFiles
from amfnet.errors import InputError
from amfnet.physics.climatology import seasonal
from amfnet.physics.layers import column_above, edges_above, profile_above
from amfnet.reports.page import write_report
from amfnet.reports.sondes import headlines, sonde_section, sonde_summary, write_tables
from amfnet.validation.collocation import Criteria
from amfnet.validation.sondes import compare_sondes, completed_layers
from tests.data.ground.flights import woudc
from tests.validation.overpasses import PIXEL, swath

TRUE_DU = seasonal().profile(330, 48, 0.455)  # on 15 June
GROUND_HPA = 1000.0
KERNEL = np.array([0.4, 0.8, *[1.0] * 9])


def flight(burst_hpa, launch_hpa=950, **details):
    """A sonde that flies through TRUE_DU: its partial pressure is the slope of the column in ln p."""
    pressure = np.geomspace(launch_hpa, burst_hpa, 400)
    lower, upper = (column_above(np.tile(TRUE_DU, (400, 1)), pressure * np.exp(s)) for s in (0.001, -0.001))
    return woudc(pressure, (lower - upper) / 0.002 / 7.891, **details)


@pytest.fixture
def compare(tmp_path):
    def compare(texts, kernels=True):
        """The second pixel is the near one. Its a priori has 10 DU too few in the lowest layer."""
        true_du = profile_above(TRUE_DU, GROUND_HPA)
        apriori = true_du - 10 * np.eye(11)[0]
        level2 = swath(48, [[10, 11.1]], [[500, true_du.sum() - 6]]).assign_coords(ground_pixel=[7, 9])
        fields = {
            "ozone_profile_apriori": apriori,
            "ozone_profile": 1.02 * true_du,
            "averaging_kernel": KERNEL,
        }
        for name, values in (fields | {"pressure_edges": edges_above(GROUND_HPA)}).items() if kernels else ():
            level2[name] = (*PIXEL, f"n{values.size}"), [[0 * values, values]]
        level2.to_netcdf(tmp_path / "l2.nc")
        (tmp_path / "ground").mkdir()
        for number, text in enumerate(texts):
            (tmp_path / "ground" / f"{number}.csv").write_text(text)
        sondes = read_ground(tmp_path / "ground").sondes
        return compare_sondes(ProductFiles([tmp_path / "l2.nc"]), sondes, Criteria())

    return compare


def test_a_known_atmosphere_gives_the_known_differences(compare):
    others = flight(100, date="2020-06-16"), flight(10, date="2020-06-20")
    found = compare([flight(10), *others])
    (row,) = found.flights.itertuples()
    assert row.sonde_du == pytest.approx(column_above(TRUE_DU, GROUND_HPA), abs=0.2)
    assert row.above_burst_du == pytest.approx(column_above(TRUE_DU, 10), abs=0.05)
    # The retrieval sees 0.4 of the 10 DU that its a priori lacks, so it is 6 DU low, and right by its kernel.
    assert row.difference_percent == pytest.approx(-600 / row.sonde_du, abs=0.06)
    assert row.difference_through_kernel_percent == pytest.approx(0, abs=0.06)
    layers = found.by_layer()
    assert layers.layer.tolist() == list(range(6))  # The next ends at 7.9 hPa, above the burst.
    np.testing.assert_allclose(layers.retrieved_mean_percent, 2, atol=0.4)
    np.testing.assert_allclose(layers.apriori_du - layers.sonde_du, [-10, 0, 0, 0, 0, 0], atol=0.1)
    assert "1.csv: is left out: it burst early, at 100 hPa" in found.notes[0]
    assert found.notes[1] == "sondes with no pixel near their launch: 1 of 2"


@pytest.mark.parametrize("kernels", [True, False])
def test_the_report_with_and_without_kernels(compare, tmp_path, kernels):
    found = compare([flight(10, name="=<b>$x^$")], kernels)
    assert found.layers.empty != kernels and len(headlines(found)) == 1 + kernels
    assert any("without --kernels" in note for note in found.notes) != kernels
    page = write_report(tmp_path / "out", "Title", [sonde_section(found)], sonde_summary(found)).read_text()
    assert page.count("<img") == (3 if kernels else 1) and "<b>$" not in page
    write_tables(tmp_path / "out", found)
    assert pd.read_csv(tmp_path / "out" / "sonde_flights.csv").station[0] == "'=<b>$x^$"


def test_a_flight_that_misses_the_ozone_layer_is_left_out(compare):
    lines = flight(10).split("\n")
    with pytest.raises(InputError, match=r"no sonde is usable .*it has no ozone from"):
        compare(["\n".join(lines[:200] + lines[300:])])


def test_real_flights_are_completed_as_others_complete_them(shared):
    """Ushuaia's Dobson measured 319 DU that day. SHADOZ has 47.35 DU above Reunion's burst."""
    ushuaia, reunion = (
        open_sonde(next((shared / "data" / "sondes").glob(f"{n}*"))) for n in ("2015", "reunion")
    )
    assert completed_layers(ushuaia, edges_above(1016.5)).sum() == pytest.approx(319, rel=0.03)
    assert completed_layers(reunion, np.array([8.7, 0]))[0] == pytest.approx(47.35, abs=9)  # 3 % of its total
