import numpy as np
import pandas as pd
import pytest
import xarray as xr

import amfnet
from amfnet.api.columns import columns
from amfnet.data.level2.flags import Flag
from amfnet.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::amfnet.errors.InputWarning")
COLUMN = "ozone_total_column"
ROW = dict(date="2020-03-14", latitude=47.8, longitude=11, sza=55, vza=20, raa=120, scd=1080)


def column(rows=1, options=None, **changes):
    return columns(pd.DataFrame(ROW | changes, index=range(rows)), **options or {})[COLUMN].to_numpy()


@pytest.fixture(scope="module")
def retrieved(shared):
    """amfnet's own retrieval of the scenes that QDOAS fitted."""
    level1 = amfnet.open_level1(shared / "data" / "scenes_raman.nc").isel(ground_pixel=[1])
    return amfnet.retrieve(level1, algorithm="spectral").isel(ground_pixel=0).to_dataframe()


def percent(found, expected):
    return 100 * (found.to_numpy() / expected.to_numpy() - 1)


def test_a_frame_keeps_its_index_and_loses_its_total():
    table = pd.DataFrame([{"site": "A"} | ROW, {"site": "Total"} | ROW, {"site": "B"} | ROW], index=[5, 6, 7])
    with pytest.warns(InputWarning, match="line 2 is left out"):
        result = columns(table)
    pd.testing.assert_frame_equal(result[table.columns], table.loc[[5, 7]])
    assert result[COLUMN].notna().all()


def test_retrieves_own_slant_columns_give_its_columns_back(retrieved):
    difference = percent(columns(retrieved, slit_shape=2.4)[COLUMN], retrieved[COLUMN])
    assert np.abs(difference).max() < 0.5


@pytest.mark.parametrize("name", ["orbit.ASC", "orbit.nc"])
def test_qdoas_orbit_untouched(shared, name):
    truth = pd.read_csv(shared / "data" / "qdoas" / "orbit_truth.csv")
    dark = (truth.cloud_fraction < 0.05) & (truth.surface_albedo < 0.1)
    found = columns(shared / "data" / "qdoas" / name)
    assert found[COLUMN].isna().tolist() == [row == 20 for row in range(120)]  # QDOAS's fit failed there.
    dark[20] = False
    assert abs(percent(found[COLUMN], truth.true_ozone_total_column)[dark].mean()) < 0.5


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("io18", {}),
        ("io18", {"slant_column": "uv.SlCol(O3_241)"}),
        ("ortho", {}),
        ("ortho", {"slant_column": "uv.SlCol(O3_221)"}),
        ("ortho", {"slant_column": ["uv.SlCol(O3_241)", "uv.SlCol(O3_221)"]}),
        ("pukite", {}),
        ("mol", {"ring": "corrected"}),
    ],
)
def test_each_qdoas_set_up_agrees_with_retrieve(shared, retrieved, name, options):
    table = pd.read_csv(shared / "data" / "qdoas" / f"scenes_{name}.ASC", sep="\t", skiprows=1)
    scene = retrieved.filter(regex="^(surface_|cloud_(fraction|pressure|albedo)$|land_)")
    found = columns(table.join(scene), slit_shape=2.4, **options)
    assert abs(percent(found[COLUMN], retrieved[COLUMN])[retrieved.solar_zenith_angle < 80].mean()) < 1


def test_the_ring_column_is_used_modelled_or_overridden():
    corrected, share = column(), column(raman_fraction=0.08)
    assert 1.03 < share / corrected < 1.07  # The Ring effect lowers a slant column by 3 to 6 %.
    assert column(ring=-0.08) == column(ring=0.08) == share
    assert column(ring=-0.08, options={"ring": "corrected"}) == corrected
    modelled = column(options={"ring": "modelled"})
    assert modelled == pytest.approx(share, rel=0.01)
    for scale in (1e-3, 0.4, 3, 1e25):
        with pytest.warns(InputWarning, match="so that share is used instead"):
            assert column(ring=-0.08 * scale) == modelled
    with pytest.warns(InputWarning, match="taken as corrected for the Ring effect"):
        column()
    with pytest.raises(InputError, match="no Ring coefficient"):
        column(options={"ring": "fitted"})


def test_angles_at_a_height_are_brought_to_the_ground():
    # In the sun's plane both zenith angles change by the arc between the pixel and the point aloft.
    aloft = np.degrees(np.arcsin(6371 / 6471 * np.sin(np.radians(50))))
    ground = column(sza=85, vza=50, raa=0, scd=2200)
    given = dict(sza=85 - (50 - aloft), vza=aloft, raa=0, scd=2200)
    assert column(**given, options={"angle_height_km": 100}) == pytest.approx(ground, rel=1e-4)
    assert column(**given) > 1.02 * ground


def test_gome2_snow_is_clear_and_bright():
    polar = dict(latitude=-78, sza=75, scd=700)
    found = columns(pd.DataFrame([ROW | polar | {"cloud_fraction": -1, "cloud_pressure": -1}]))
    assert found[COLUMN][0] == pytest.approx(column(**polar, albedo=0.8)[0], rel=1e-5)
    assert found.quality_flags[0] & Flag.SNOW_ICE


def test_qdoas_netcdf_with_three_angles_gaps_and_another_window(tmp_path):
    along = "n_alongtrack"
    swath = xr.Dataset(
        {
            "Date & time (YYYYMMDDhhmmss)": ((along, "datetime"), [[2020, 3, 14, 9, 30, 0, 5]] * 2),
            "SZA": ((along, "3"), [[54, 55, 56], [np.nan] * 3]),
            **{name: (along, [ROW[name], np.nan]) for name in ("latitude", "longitude", "vza", "raa")},
        },
        attrs={"Sensor": "GOME-2"},
    )
    window = xr.Dataset(
        {"SlCol(O3)": (along, [1080 * 2.6867e16, np.nan])}, attrs={"fitting window range": "320 : 340"}
    )
    xr.DataTree.from_dict({"swath": swath, "swath/uv": window}).to_netcdf(tmp_path / "q.nc")
    with pytest.warns(InputWarning) as caught:
        assert columns(tmp_path / "q.nc")[COLUMN].tolist() == pytest.approx(column(), rel=1e-4)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("fitted at 320-340 nm", "1 records", "--angle-height-km"))
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match="not QDOAS's output"):
        columns(tmp_path / "other.nc")


@pytest.mark.parametrize(
    "case", ["cloud-name/input", "error-unit/input", "error-unit/header", "west-south/input"]
)
def test_shared_cases_give_what_their_clean_tables_give(shared, case):
    path = shared / "cases" / f"columns-{case}.csv"
    results = [COLUMN, "ozone_total_column_uncertainty", "qa_value"]
    np.testing.assert_allclose(
        columns(path)[results], columns(path.with_name("clean.csv"))[results], rtol=1e-5
    )
