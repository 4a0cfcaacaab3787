import json

import numpy as np
import pytest

from amfnet.emulator.weights import Weights
from amfnet.reports.wavelengths import wavelength_report
from amfnet.validation.amf_errors import Bench, statistics
from amfnet.validation.wavelengths import cosine_fit, optimal_wavelength, study


def test_the_accuracy_report(cli, tmp_path):
    assert (
        cli("accuracy", "-o", tmp_path, "--scenes", 24, "--realistic", 2, "--seed", 7, "--workers", 1)[0] == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["amf"]["up_to_sza_85"]["count"] + summary["amf"]["beyond_sza_85"]["count"] == 24
    assert 0 < summary["amf"]["up_to_sza_85"]["rms_percent"] < 0.08
    assert max(edge["largest_step_percent"] for edge in summary["gate"]) < 0.05
    assert all(0 < row["worst_percent"] < 0.5 for row in summary["rt"])
    assert {row["algorithm"] for row in summary["closed_loop"]} == {"spectral", "gdp4", "gdp3"}
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 6
    assert {row["slit_nm"] for row in summary["realistic"]} == {0.27, 0.5, 1.0}
    assert any(row["rms_percent"] > 0.1 for row in summary["faults"] if row["count"])


def test_a_nan_error_is_not_hidden():
    assert np.isnan(statistics(np.array([0.1, np.nan]))["rms_percent"])


def test_the_cosine_fit_passes_through_both_ends():
    slope, intercept = cosine_fit(np.array([0.0, 45, 60]), np.array([325.0, 0, 326.0]))
    assert (slope, intercept) == pytest.approx((-2, 327))
    assert optimal_wavelength(np.arange(5.0), np.array([1, 2.9, 4, 3, 1]), 3.0) == 1


def test_the_wavelength_study_repeats_spurr_2010(tmp_path):
    result = study(Bench(Weights.load()), 45, 0.05, 0.26, zeniths_deg=(15.0, 85.0), columns_du=(400.0,))
    error = abs(result["error_percent"].sel(solar_zenith_deg=85, ozone_du=400))
    # Their section 1: 325.0 nm is off by several per cent beyond SZA 80, and 325.5 nm by 1 to 2.
    assert error.loc["325.0"] > 3 > error.loc["325.5"] > 0.3 > error.loc["spectral"]
    assert 325 < result["optimal_nm"].min() <= result["optimal_nm"].max() < 327.5
    assert len(wavelength_report(tmp_path, result)) == 8
    assert (
        json.loads((tmp_path / "summary.json").read_text())["true_amf"] == result["true_amf"].values.tolist()
    )
