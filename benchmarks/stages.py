"""Where a retrieval's time goes, on one thread."""

import cProfile
import pstats
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from amfnet.data.level1.files import open_level1
from amfnet.data.level2.files import write_level2
from amfnet.emulator.engine import FusedEngine
from amfnet.retrieval.fit.radiances import read_block
from amfnet.retrieval.ozone.joint.step import solve_step
from amfnet.retrieval.ozone.processor import OzoneProcessor, OzoneSwath
from amfnet.retrieval.ozone.slant import OzoneFit
from amfnet.retrieval.settings import Settings
from benchmarks.measure import best_time, show
from benchmarks.orbit_files import ROWS, Orbit

_EVERY = 3  # one block in so many is timed


def _stages(orbit: Orbit, layout: str, algorithm: str, output: Path) -> None:
    processor = OzoneProcessor(Settings(algorithm))
    with open_level1(*orbit.inputs(layout)) as level1:
        swath = processor.prepare(level1)
        swath.retrieve(read_block(level1, slice(1), swath.channels))  # loads the kernels
        calibrating = best_time(lambda: processor.prepare(level1), repeats=1)
        lines = swath.block_pixels // ROWS
        starts = range(0, orbit.scanlines - lines, _EVERY * lines)
        blocks = (read_block(level1, slice(s, s + lines), swath.channels) for s in starts)
        with cProfile.Profile() as profile:
            write_level2(map(swath.retrieve, blocks), output)
    cumulative = {place: times[3] for place, times in pstats.Stats(profile).stats.items()}

    def microseconds(function: Callable) -> float:
        code = function.__code__
        seconds = cumulative.get((code.co_filename, code.co_firstlineno, code.co_name), 0)
        return 1e6 * seconds / (len(starts) * lines * ROWS)

    whole, read, retrieve, fit, networks, steps = map(
        microseconds,
        (write_level2, read_block, OzoneSwath.retrieve, OzoneFit.__call__, FusedEngine.fused, solve_step),
    )
    show(f"{layout} layout, {algorithm}: calibration", f"{calibrating:.1f} s a file")
    parts = {
        "reading": read,
        "DOAS fit": fit,
        "networks, and what is fused with them": networks,
        "the joint fit's steps": steps,
        "the rest of the retrieval": retrieve - fit - networks - steps,
        "writing": whole - read - retrieve,
    }
    for name, value in parts.items():
        if value:
            show(f"  {name}", f"{value:.1f} µs a pixel")


def report(orbit: Orbit, output: Path) -> None:
    with threadpool_limits(1):
        for layout in ("tropomi", "plain"):
            for algorithm in ("spectral", "joint"):
                _stages(orbit, layout, algorithm, output)
