"""Where the machine code of kernels is kept, and when it is made anew."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from amfnet._runtime.compiled import compiled

@compiled
def twice(x):
    return 2 * x

print(twice(21))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME places the cache only on Linux")
@pytest.mark.parametrize("has_cache_folder", [True, False])
def test_a_kernel_runs_where_its_own_folder_takes_no_cache(tmp_path, has_cache_folder):
    (tmp_path / "kernel.py").write_text(KERNEL)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even root.
    cache = (tmp_path if has_cache_folder else blocked) / "cache"
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    printed = subprocess.check_output(
        [sys.executable, tmp_path / "kernel.py"], env=variables | {"XDG_CACHE_HOME": str(cache)}, text=True
    )
    assert printed == "42\n"
    assert any(tmp_path.rglob("*.nbi")) == has_cache_folder


def test_a_kernel_is_compiled_anew_when_a_number_from_another_file_changes(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from constants import FACTOR\n" + KERNEL.replace("2 * x", "FACTOR * x")
    )
    for factor in (2, 3):
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}")
        assert int(subprocess.check_output([sys.executable, "-B", tmp_path / "kernel.py"])) == 21 * factor
