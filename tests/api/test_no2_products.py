"""NO2 through grid, plot.map, compare and validate."""

import json
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import amfnet
from tests.validation.overpasses import PIXEL, orbit, save, swath

MOLECULES_PER_MOL_M2 = 6.02214076e19  # Avogadro's number, over 1e4 cm2
TOTAL, TROPOSPHERE = "no2_total_column", "no2_tropospheric_column"
BOULDER = 39.99, -105.26
SITE = {"station": "Roof", "latitude": BOULDER[0], "longitude": BOULDER[1], "date": "2023-08-01 15:30"}


def no2(level2, units="molecules cm-2", **columns):
    """The same pixels with these columns in place of ozone's."""
    ones = np.ones(level2.latitude.shape)
    variables = {name: (PIXEL, np.float32(ones * own), {"units": units}) for name, own in columns.items()}
    return level2.drop_vars("ozone_total_column").assign(variables)


def overpass(total, time="2023-08-01T15:40", north_deg=0.02):
    return no2(swath(BOULDER[0] + north_deg, BOULDER[1], 0, time), no2_total_column=total)


@pytest.fixture
def pandora(shared):
    (path,) = (shared / "data").glob("Pandora*.txt")
    return path


@pytest.mark.parametrize(
    ("units", "factor"),
    [("molec/cm2", 1), ("", 1), ("mol m-2", MOLECULES_PER_MOL_M2), ("Pmolec/cm2", 1e15), ("DU", 2.6867e16)],
)
def test_any_stated_unit_gives_molecules(tmp_path, units, factor):
    (path,) = save(tmp_path, [no2(orbit(scanlines=4), units, no2_total_column=3e15 / factor)])
    column = amfnet.grid(path, 10)[TOTAL]
    np.testing.assert_allclose([column.min(), column.max()], 3e15, rtol=1e-5)
    assert column.units == "molecules cm-2"


@pytest.mark.parametrize(("units", "value"), [("molecules cm-2", 5e-5), ("", 3.0), ("mol m-2", 3e15)])
def test_a_column_whose_size_belies_its_unit_is_refused(tmp_path, units, value):
    (path,) = save(tmp_path, [no2(orbit(scanlines=4), units, no2_total_column=value)])
    with pytest.raises(amfnet.InputError, match="so it is not in"):
        amfnet.grid(path)


def test_a_grid_keeps_negative_columns_drops_fills_and_averages_the_noise_away():
    level2 = no2(
        swath(10.5, [20.2, 20.4, 20.5, 20.6, 20.8, 20.9], 0),
        no2_total_column=[-1e15, 3e15, 4e15, 2e15, -999, 9.97e36],
        no2_total_column_uncertainty=5e14,
        no2_uncertainty_fit=4e14,
    )
    cell = amfnet.grid(level2, weighting="centre").sel(latitude=10.5, longitude=20.5).squeeze()
    assert cell[TOTAL] == pytest.approx(2e15) and cell.pixel_count == 4
    assert cell[f"{TOTAL}_uncertainty"] == pytest.approx(np.hypot(3e14, 4e14 / 2))
    assert cell[f"{TOTAL}_spread"] == pytest.approx(np.std([-1e15, 3e15, 4e15, 2e15]))


@pytest.mark.parametrize("limits", [(0, 8), (0, 8e15)])
def test_a_map_counts_in_1e15_molecules(limits):
    level2 = no2(swath([[10], [11]], [20, 21], 0), no2_total_column=3e15)
    for product in (level2, amfnet.grid(level2)):
        panel, bar = amfnet.plot.map(product, limits=limits).axes
        assert np.nanmax(panel.images[0].get_array()) == pytest.approx(3)
        assert (bar.get_xlim(), bar.get_xlabel()) == ((0, 8), "Total NO₂ (10¹⁵ molecules cm⁻²)")


def test_columns_near_zero_are_compared_by_their_difference(cli, tmp_path):
    pixels = orbit(scanlines=30)
    clean = np.random.default_rng(0).normal(5e14, 1e15, pixels.latitude.shape)
    a, b = (no2(pixels, no2_total_column=3e15 + own, **{TROPOSPHERE: own}) for own in (clean + 2e14, clean))
    paths = save(tmp_path, [a, b])
    status, printed = cli("compare", *paths, "--variable", TROPOSPHERE, "-o", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert status == 0 and "A - B = +2.00e+14 molecules cm-2" in printed
    assert summary["mean_difference_molec_cm2"] == pytest.approx(2e14, rel=1e-4)
    assert summary["mean_percent"] == pytest.approx(100 * 2e14 / summary["b_molec_cm2"], rel=1e-4)
    assert summary["correlation"] == pytest.approx(1)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "two tropospheric NO₂ products" in page and "(DU)" not in page

    of_grids = amfnet.compare(amfnet.grid(a, 5), b)
    assert of_grids.overall["b_molec_cm2"] == pytest.approx(3.5e15, rel=0.05)
    assert of_grids.maps["difference_molec_cm2"].mean() == pytest.approx(2e14, rel=1e-4)


def test_the_gases_are_never_mixed(tmp_path):
    ozone = orbit(scanlines=8)
    paths = save(tmp_path, [no2(ozone, no2_total_column=3e15), ozone])
    with pytest.raises(amfnet.InputError, match="has no no2_total_column"):
        amfnet.compare(*paths)
    with pytest.raises(amfnet.InputError, match="scan correction is for total ozone"):
        amfnet.compare(paths[0], scan_correction=True)
    with pytest.warns(amfnet.InputWarning, match="has no2_total_column, and no ozone_total_column"):
        assert amfnet.grid(tmp_path, 10).input_files == paths[1].name


def test_a_real_pandora_file_against_a_made_up_overpass(cli, pandora, tmp_path):
    rows = [line.split() for line in pandora.read_text("latin-1").splitlines() if line.startswith("2023")]
    # Column 1 is the time, 36 the flag and 39 the column in mol m-2, as the file's header says.
    near = [row for row in rows if row[0] >= "20230801T1520" and row[35] in ("0", "1", "10", "11")]
    ground = np.mean([float(row[38]) for row in near]) * MOLECULES_PER_MOL_M2
    assert 0 < len(near) < len(rows)
    save(tmp_path / "in", [overpass(0.9 * ground, "2023-08-01T15:50")])
    status, printed = cli("validate", tmp_path / "in", "--ground", pandora, "-o", tmp_path / "out")
    (pair,) = pd.read_csv(tmp_path / "out" / "pairs.csv").itertuples()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert status == 0 and "Pandora: 1 pair(s) at 1 station(s), satellite - ground = -10.00 %" in printed
    assert (pair.station, pair.ground_count) == ("BoulderCO", len(near))
    assert pair.ground_molec_cm2 == pytest.approx(ground, rel=1e-6)
    assert summary["mean_difference_molec_cm2"] == pytest.approx(-0.1 * ground, rel=1e-5)
    assert "(DU)" not in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_no2_pairs_must_be_close_unless_told_otherwise(pandora):
    with pytest.raises(amfnet.InputError, match="beyond the radius of 20 km"):
        amfnet.validate(overpass(7e15, north_deg=0.5), pandora)
    with pytest.raises(amfnet.InputError, match=r"within 0\.5 hours"):
        amfnet.validate(overpass(7e15, "2023-08-01T19:30"), pandora)
    assert len(amfnet.validate(overpass(7e15, "2023-08-01T19:30", 0.5), pandora, radius_km=60, hours=5).pairs)


def test_ground_files_of_ozone_are_skipped_by_name(pandora, shared, tmp_path):
    for path in (pandora, min((shared / "data" / "woudc").iterdir())):
        shutil.copy(path, tmp_path)
    with pytest.warns(amfnet.InputWarning, match="holds no total NO2"):
        assert len(amfnet.validate(overpass(7e15), tmp_path).skipped) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("no2", 8e15),
        ("NO2 [mol/m2]", 8e15 / MOLECULES_PER_MOL_M2),
        ("no2_du", 8e15 / 2.6867e16),
        ("Total NO2 (1e15 molec/cm2)", 8),
        ("no2_total_column [1e15]", 8),
    ],
)
def test_a_plain_table_of_no2_in_its_stated_unit(name, value):
    pairs = amfnet.validate(overpass(6e15), pd.DataFrame([SITE | {name: value}])).pairs
    assert pairs.difference_percent[0] == pytest.approx(-25)


@pytest.mark.parametrize("value", [8, 0.3, 1.3e-4])
def test_a_plain_table_in_an_unstated_unit_is_refused(value):
    with pytest.raises(amfnet.InputError, match=r"no NO2 column from 1e\+14 to 1e\+18 molecules"):
        amfnet.validate(overpass(6e15), pd.DataFrame([SITE | {"no2": value}]))


def test_sentinel5p_no2_has_its_summed_total_and_its_own_advice(tmp_path):
    """The paths are those of HARP's ingestion of L2__NO2___."""
    details = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS/nitrogendioxide"
    fields = {
        "PRODUCT/latitude": (10.5, "degrees_north"),
        "PRODUCT/longitude": ([20.2, 20.7], "degrees_east"),
        "PRODUCT/qa_value": ([1, 0.74], "1"),
        "PRODUCT/nitrogendioxide_tropospheric_column": ([2e-5, 6e-5], "mol m-2"),
        f"{details}_total_column": (1e-5, "mol m-2"),
        f"{details}_summed_total_column": ([7e-5, 11e-5], "mol m-2"),
    }
    with netCDF4.Dataset(path := tmp_path / "S5P_NO2.nc", "w") as file:
        product = file.createGroup("PRODUCT")
        for name, size in (("time", 1), ("scanline", 1), ("ground_pixel", 2)):
            product.createDimension(name, size)
        product.createVariable("time", "i4", "time").setncattr("units", "seconds since 2010-01-01 00:00:00")
        product.createVariable("delta_time", "i4", ("time", "scanline"))
        product["delta_time"].units = "milliseconds since 2020-01-01 00:00:00"
        product["time"][:], product["delta_time"][:] = 3652 * 86400, 1000
        for name, (values, units) in fields.items():
            variable = file.createVariable(name, "f4", ("time", *PIXEL))
            variable[:], variable.units = values, units
    with pytest.warns(amfnet.InputWarning, match=r"advise --min-qa 0\.75"):
        assert amfnet.grid(path)[TOTAL].max() == pytest.approx(9e-5 * MOLECULES_PER_MOL_M2, rel=1e-5)
    clear = amfnet.grid(path, variable=TROPOSPHERE, min_qa=0.75)
    assert clear[TROPOSPHERE].max() == pytest.approx(2e-5 * MOLECULES_PER_MOL_M2, rel=1e-5)


def test_no2_in_the_harp_layout(tmp_path):
    name = "tropospheric_NO2_column_number_density"
    variables = {
        "datetime": ("time", [1e8, 1e8], {"units": "seconds since 2010-01-01"}),
        "latitude": ("time", [10.5, 10.5]),
        "longitude": ("time", [20.2, 20.7]),
        name: ("time", [2e-5, 6e-5], {"units": "mol/m^2"}),
        f"{name}_validity": ("time", [100, 20], {"description": "continuous quality descriptor"}),
    }
    xr.Dataset(variables).to_netcdf(path := tmp_path / "harp.nc")
    assert amfnet.grid(path)[TROPOSPHERE].max() == pytest.approx(2e-5 * MOLECULES_PER_MOL_M2, rel=1e-5)
    with pytest.raises(amfnet.InputError, match="stations measure no2_total_column"):
        amfnet.validate(path, tmp_path)
