import json

import numpy as np
import pytest
import xarray as xr

import amfnet


@pytest.fixture(scope="module")
def orbit():
    return amfnet.simulate(scanlines=30, rows=8, raman=True)


def times(level1, factor, *names):
    return level1.assign({name: level1[name].copy(data=level1[name].values * factor) for name in names})


def objections(inspection):
    checks = inspection.checks
    return checks["verdict"][checks["verdict"].isin(["problem", "doubtful"])].to_dict()


def test_a_sound_orbit_passes_every_check(orbit):
    inspection = amfnet.inspect(orbit)
    assert set(inspection.checks["verdict"]) == {"ok"} and inspection.verdict == "ok"
    np.testing.assert_allclose(inspection.rows["fitted_fwhm_nm"], orbit["slit_fwhm"], rtol=0.01)
    assert inspection.variables.set_index("variable").loc["cloud_pressure", "units"] == "hPa"


FAULTS = {
    "reversed viewing azimuth": (
        lambda data: data.assign(viewing_azimuth_angle=data.viewing_azimuth_angle % 360 - 180),
        {"viewing_azimuth_angle": "problem"},
        "reversed",
    ),
    "times 12 hours off": (
        lambda data: data.assign(time=data.time + np.timedelta64(12, "h")),
        {"solar_zenith_angle": "problem"},
        "12 hours off",
    ),
    "milliwatts": (
        lambda data: times(data, 1e3, "radiance", "radiance_noise"),
        {"reflectance": "problem"},
        "mW",
    ),
    "per cm2, refused by retrieve": (
        lambda data: times(data, 1e-4, "radiance", "radiance_noise").drop_vars(
            ["cloud_fraction", "irradiance"]
        ),
        {"reflectance": "problem"},
        "per cm2",
    ),
    "not per steradian": (
        lambda data: times(data, np.pi, "radiance", "radiance_noise"),
        {"reflectance": "problem"},
        "factor of pi",
    ),
    "an unknown unit": (
        lambda data: data.drop_vars("irradiance").assign(radiance=data.radiance.assign_attrs(units="counts")),
        {"reflectance": "problem"},
        "counts",
    ),
    "slit 10 % too wide": (lambda data: times(data, 1.1, "slit_fwhm"), {"slit": "problem"}, "wrong width"),
    "half width for full, and no sun": (
        lambda data: times(data, 0.5, "slit_fwhm").drop_vars("irradiance"),
        {"slit": "problem"},
        "wrong width",
    ),
    "wavelengths in air": (
        lambda data: times(data, 1 / 1.000288, "wavelength"),
        {"wavelengths": "doubtful"},
        "in air",
    ),
    "noise overstated": (lambda data: times(data, 5, "radiance_noise"), {"noise": "doubtful"}, "overstated"),
    "half of the spectra blank": (
        lambda data: data.assign(radiance=data.radiance.where(data.ground_pixel < 4)),
        {"fills": "doubtful"},
        "radiance",
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_named_and_blamed_on_nothing_else(orbit, name):
    plant, expected, cause = FAULTS[name]
    inspection = amfnet.inspect(plant(orbit))
    assert objections(inspection) == expected
    assert cause in inspection.checks.loc[next(iter(expected)), "message"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data.assign(radiance=data.radiance * np.nan),
        lambda data: data.assign(radiance=data.radiance.copy(data=data.radiance.values[..., ::-1])),
        lambda data: data.assign(irradiance=xr.ones_like(data.irradiance)),
        lambda data: data.isel(spectral_channel=slice(0, 20)),
    ],
)
def test_useless_spectra_still_get_a_report(orbit, spoil, tmp_path):
    inspection = amfnet.inspect(spoil(orbit.isel(ground_pixel=[3, 4])))
    assert inspection.verdict == "problem"
    assert "Something is wrong" in inspection.write_report(tmp_path).read_text("utf-8")


def test_the_command_reports_a_problem_without_naming_the_folder(orbit, cli, tmp_path):
    plant, _, _ = FAULTS["per cm2, refused by retrieve"]
    plant(orbit).assign_attrs(instrument="<b>X").to_netcdf(tmp_path / "orbit.nc")
    status, printed = cli("inspect", tmp_path / "orbit.nc", "-o", tmp_path / "out")
    page, summary = ((tmp_path / "out" / name).read_text("utf-8") for name in ("report.html", "summary.json"))
    assert status == 1 and "refuses the file" in " ".join(printed.split())
    assert json.loads(summary)["verdict"] == "problem" and len(json.loads(summary)["rows"]) == 8
    assert "<b>" not in page and str(tmp_path) not in page + summary


def test_a_foreign_file_gets_one_line(cli, tmp_path):
    (tmp_path / "notes.nc").write_text("no")
    status, printed = cli("inspect", tmp_path / "notes.nc", "-o", tmp_path / "out")
    assert (status, printed.count("\n")) == (2, 1) and not (tmp_path / "out").exists()


def test_measured_tropomi_spectra_show_no_problem(cli, shared, tmp_path):
    assert cli("inspect", shared / "data" / "tropomi_pacific_20230608.nc", "-o", tmp_path)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    slit = np.loadtxt(shared / "data" / "tropomi_slit_row225.txt")
    offsets, measured = slit[1:, 0], slit[1:, 1 + np.abs(slit[0, 1:] - 330).argmin()]
    assert summary["rows"][225]["fitted_fwhm_nm"] == pytest.approx(
        np.ptp(offsets[measured > measured.max() / 2]), rel=0.1
    )


def test_a_file_of_the_visible_band_is_checked_there(shared):
    inspection = amfnet.inspect(shared / "data" / "scenes_no2.nc")
    assert inspection.checks.loc[["reflectance", "wavelengths", "slit", "fit"], "verdict"].eq("ok").all()
    assert "449 nm" in inspection.checks.loc["reflectance", "message"]
    with pytest.raises(amfnet.InputError, match="325"):
        amfnet.inspect(shared / "data" / "scenes_no2.nc", gas="o3")
