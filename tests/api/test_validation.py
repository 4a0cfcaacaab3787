import json

import numpy as np
import pandas as pd
import pytest

import amfnet
from tests.data.ground.flights import woudc
from tests.validation.overpasses import PIXEL, save, swath


def stations(count, **columns):
    table = {"station": list("ABCDEFGHIJKL"[:count]), "latitude": 5.0 * np.arange(count), "longitude": 0}
    return pd.DataFrame(table | {"date": "2020-06-15", "ozone_du": 250.0 + 10 * np.arange(count)} | columns)


@pytest.mark.parametrize(("count", "correlation"), [(3, np.nan), (12, 1)])
def test_tables_in_and_out_with_no_correlation_from_a_few_pairs(count, correlation):
    ground = stations(count)
    validation = amfnet.validate(swath(ground.latitude, 0, 1.02 * ground.ozone_du), ground)
    np.testing.assert_allclose(validation.pairs["difference_percent"], 2, atol=1e-4)
    assert validation.instruments["correlation"].item() == pytest.approx(correlation, nan_ok=True)
    assert len(validation.stations) == count and validation.sonde_flights.empty


def test_simulated_level2_is_said_to_be_so_at_the_top(tmp_path):
    level2 = amfnet.retrieve(amfnet.open_demo().isel(scanline=[20]))
    pixel = level2.isel(scanline=0, ground_pixel=5)
    place = {
        "latitude": float(pixel.latitude),
        "longitude": float(pixel.longitude),
        "date": pixel.time.values,
    }
    validation = amfnet.validate(level2, stations(1, **place))
    assert validation.simulated and "simulated" in repr(validation)
    assert "are simulated" in validation.write_report(tmp_path).read_text("utf-8").partition("<nav>")[0]
    assert json.loads((tmp_path / "summary.json").read_text())["simulated"] is True


def test_an_orbit_given_twice_draws_one_warning(tmp_path):
    level2 = swath([0, 5], 0, 300)
    with pytest.warns(amfnet.InputWarning, match="counts once") as caught:
        validation = amfnet.validate(save(tmp_path, [level2, level2]), stations(2))
    assert len(caught) == len(validation.warnings) == 1


def test_sondes_are_reported_though_no_station_has_a_pair(shared, tmp_path):
    (flight,) = (shared / "data" / "sondes").glob("le14*")
    sonde = amfnet.open_sonde(flight)
    (ground := tmp_path / "ground").mkdir()
    (ground / flight.name).symlink_to(flight)
    stations(1).to_csv(ground / "stations.csv", index=False)
    level2 = swath(sonde["latitude"], sonde["longitude"], 300, sonde["time"].values)
    with pytest.warns(amfnet.InputWarning):
        validation = amfnet.validate(save(tmp_path / "level2", [level2]), ground)
    assert validation.pairs.empty and validation.sonde_flights["satellite_du"].item() == 300
    assert any(message.startswith("stations: no pairs") for message in validation.warnings)
    assert "Ozonesondes" in validation.write_report(tmp_path / "out").read_text("utf-8")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["sondes"]["total"]["flights"] == 1


def test_a_sonde_meets_the_kernel_of_a_dataset_that_was_cut_since_it_was_read(tmp_path):
    (tmp_path / "sonde.csv").write_text(woudc(np.geomspace(950, 10, 400), np.full(400, 8.0)))
    level2 = swath([[0], [48]], 11, 300)
    for name, of_each_scanline in (("averaging_kernel", [0.5, 0.9]), ("ozone_profile_apriori", [20, 30])):
        level2[name] = (*PIXEL, "layer"), np.ones((2, 1, 11)) * np.reshape(of_each_scanline, (2, 1, 1))
    (path,) = save(tmp_path, [level2])
    cut = amfnet.open_level2(path).isel(scanline=[1])
    flight = amfnet.validate(cut, tmp_path / "sonde.csv").sonde_flights.iloc[0]
    assert flight.sonde_through_kernel_du == pytest.approx(330 + 0.9 * (flight.sonde_du - 330))
