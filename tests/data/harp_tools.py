"""HARP as a second reader of the files that the tests write."""

import shutil
import subprocess

import pytest
import xarray as xr

needs_harp = pytest.mark.skipif(not shutil.which("harpconvert"), reason="HARP's tools are not installed")


def read_with_harp(path, keep, options=None):
    output = path.with_name("by_harp.nc")
    command = ["harpconvert", "-a", f"keep({keep})", *(["-o", options] if options else []), path, output]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return xr.load_dataset(output)
