import re
import subprocess
import sys

import pytest
import xarray as xr

from amfnet import errors
from tests.scenes import percent


def test_the_demo_is_as_good_as_it_claims(cli, tmp_path):
    status, text = cli("demo", "-o", tmp_path)
    error, stated = map(float, re.findall(r"rms ([\d.]+) %", text))
    assert status == 0 and 0.5 * stated < error < 1.3 * stated < 2
    assert (tmp_path / "ozone.png").read_bytes().startswith(b"\x89PNG")


def test_an_orbit_by_direct_rt_is_retrieved(cli, tmp_path):
    options = "--scanlines", 2, "--rows", 2, "--snr", 0, "--perturbation", 0, "--direct-rt", "--workers", 1
    assert cli("simulate", "-o", tmp_path / "l1.nc", *options)[0] == 0
    assert cli("retrieve", tmp_path / "l1.nc", "-o", tmp_path / "l2.nc")[0] == 0
    truth = xr.load_dataset(tmp_path / "l1.nc")["true_ozone_total_column"]
    assert abs(percent(xr.load_dataset(tmp_path / "l2.nc")["ozone_total_column"], truth)).max() < 0.2


def test_help_imports_no_science():
    code = (
        "import sys, amfnet.cli; print(*sorted({'numpy', 'xarray', 'pydantic', 'torch'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


@pytest.mark.parametrize(
    "command", [["tables", "smoke"], ["train", "smoke"], ["tune", "smoke"], ["accuracy"], ["wavelengths"]]
)
def test_a_missing_extra_is_named(cli, monkeypatch, command):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    status, text = cli(*command)
    assert status == 2 and "'.[train]'" in text
