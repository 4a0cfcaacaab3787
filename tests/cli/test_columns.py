import numpy as np
import pandas as pd
import pytest

import amfnet
from amfnet.data.level2.flags import Flag


def test_columns_follow_from_the_emulators_air_mass_factor(cli, tmp_path):
    """Clear sky at sea level: a slant column made as column x AMF(325 nm) must give that column back."""
    random = np.random.default_rng(3)
    scene = {
        "solar_zenith_deg": random.uniform(10, 80, 20),
        "viewing_zenith_deg": random.uniform(0, 60, 20),
        "relative_azimuth_deg": random.uniform(0, 180, 20),
        "latitude_deg": random.uniform(-80, 80, 20),
        "albedo": random.uniform(0, 0.9, 20),
        "pressure_hpa": np.full(20, 1013.25),
        "land_fraction": np.ones(20),
    }
    ozone = random.uniform(230, 450, 20)
    amf = amfnet.Emulator.load().amf(**scene, ozone_du=ozone, wavelength_nm=325.0)
    table = pd.DataFrame({"Site": "=Izaña", **scene, "O3 SCD": ozone * amf * 2.6867e16})
    table.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    status, printed = cli("columns", tmp_path / "t.csv", "-o", tmp_path / "out.csv", "--algorithm", "gdp3")
    assert status == 0 and "20 of 20 rows" in printed and "Windows-1252" in printed
    result = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(result.ozone_total_column, ozone, rtol=1e-3)  # The iteration's tolerance.
    np.testing.assert_allclose(result.air_mass_factor, amf, rtol=1e-3)
    np.testing.assert_allclose(result.albedo, scene["albedo"])
    assert set(result.Site) == {"'=Izaña"}


def test_a_bad_row_is_flagged_and_leaves_the_others_alone(cli, tmp_path):
    head, good = "date,sza,vza,raa,lat,albedo,scd,scd_error", "2020-03-14,40,20,30,45,0.05,800,8"
    bad = {
        good.replace(",40,", ",100,"): Flag.NIGHT,
        good.replace(",40,", ",forty,"): Flag.BAD_GEOMETRY,
        good.replace("2020-03-14", "soon"): Flag.BAD_GEOMETRY,
        good.replace("0.05", "dark"): Flag.BAD_SURFACE,
        good.replace("0.05", "0,05"): Flag.BAD_GEOMETRY,
        good.replace("800", "-1"): Flag.BAD_RADIANCE,
    }
    results = []
    for rows in ([good], [good, *bad, good]):
        (tmp_path / "t.csv").write_text("\n".join([head, *rows]))
        assert cli("columns", tmp_path / "t.csv", "-o", tmp_path / "out.csv")[0] == 0
        results.append(pd.read_csv(tmp_path / "out.csv"))
    alone, mixed = results
    np.testing.assert_allclose(mixed.ozone_total_column[[0, 7]], alone.ozone_total_column[0], atol=0.01)
    assert mixed.ozone_total_column[1:7].isna().all()
    assert all(flags & flag for flags, flag in zip(mixed.quality_flags[1:7], bad.values(), strict=True))
    # 1 % on the slant column is about 1 % on the vertical one.
    assert alone.ozone_uncertainty_fit[0] == pytest.approx(0.01 * alone.ozone_total_column[0], rel=0.15)


def test_nothing_usable_and_the_input_as_output_are_refused(cli, tmp_path):
    (table := tmp_path / "t.csv").write_text("sza,vza,raa,lat,scd\n100,20,30,45,800\n")
    for output, message in (
        (table, "is an input"),
        (tmp_path / "out.csv", "no row gives a column (1 night)"),
    ):
        status, printed = cli("columns", table, "-o", output)
        assert status == 2 and message in printed
    assert list(tmp_path.iterdir()) == [table]
