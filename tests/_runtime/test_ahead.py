"""A kernel that another process compiles."""

import os
import subprocess
import sys

import pytest

from amfnet._runtime.parallel import usable_cores

KERNEL = """
import os
from amfnet._runtime.ahead import Ahead
from amfnet._runtime.compiled import compiled

@compiled
def twice(x):
    return 2 * x

def rehearse():
    assert "SPOILT" not in os.environ
    twice(0)

ahead = Ahead(twice, rehearse)
"""
USE = """
from kernel import *
ahead.start()
ahead.wait()
print(twice(21), ahead._process is not None, bool(twice.stats.cache_hits))
"""
JOINT = """
import amfnet
from amfnet.retrieval.ozone.joint import step
step._rehearse()
amfnet.retrieve(amfnet.open_demo().isel(scanline=[20]))
print(len(step._steps.signatures))
"""


@pytest.mark.skipif(usable_cores() < 2, reason="with one core nothing is compiled ahead")
@pytest.mark.parametrize("spoilt", [False, True])
def test_only_the_first_run_has_help_and_it_can_do_without(tmp_path, spoilt):
    (tmp_path / "kernel.py").write_text(KERNEL)
    variables = (
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | ({"SPOILT": "1"} if spoilt else {})
    )
    runs = [
        subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, env=variables, text=True)
        for _ in "12"
    ]
    assert runs == [f"42 True {not spoilt}\n", "42 False True\n"]


def test_the_joint_fit_rehearses_with_the_types_of_a_retrieval():
    assert subprocess.check_output([sys.executable, "-c", JOINT], text=True) == "1\n"
