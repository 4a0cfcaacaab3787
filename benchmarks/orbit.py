"""``amfnet retrieve`` as a whole process, side by side with an earlier version: speed, memory and start-up.

    python -m benchmarks.orbit [--baseline REVISION|FOLDER] [--folder FOLDER]

The orbits take 12 GB. With ``--folder`` they are kept there for the next run.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.emulator.weights import Weights
from amfnet.retrieval.quality import USABLE_QA
from benchmarks import stages
from benchmarks.by_pixel import scipy_pixels
from benchmarks.measure import Usage, show, usage_of
from benchmarks.orbit_files import ROWS, Orbit, write_orbits

RELEASE = "bbdd4b1"
CORES = 2
_REPOSITORY = Path(__file__).parents[1]
_AMFNET = [sys.executable, "-m", "amfnet"]  # takes the package in the working folder
_SCIPY_ROW = 150
_READ = """
import sys, netCDF4
def read(group):
    for variable in group.variables.values():
        variable.set_auto_maskandscale(False)
        axis = variable.dimensions.index("scanline") if "scanline" in variable.dimensions else 0
        for start in range(0, variable.shape[axis], 16):
            variable[(slice(None),) * axis + (slice(start, start + 16),)]
    for inner in group.groups.values():
        read(inner)
read(netCDF4.Dataset(sys.argv[1]))
"""


def checked_out(baseline: str, scratch: Path) -> Path:
    """The folder itself, or a copy of that revision from git."""
    if (Path(baseline) / "amfnet").is_dir():
        return Path(baseline).resolve()
    archive, tree = scratch / "baseline.zip", scratch / "baseline"
    if subprocess.run(["git", "archive", "-o", archive, baseline], cwd=_REPOSITORY).returncode:
        sys.exit(f"{baseline}: is neither a folder with amfnet nor a revision of this repository")
    shutil.unpack_archive(archive, tree)
    compileall.compile_dir(tree / "amfnet", quiet=1)
    return tree


def start_up(scratch: Path) -> None:
    """Of a copy as pip would install it, but read-only, for a user who has no caches yet."""
    site, home = scratch / "site", scratch / "home"
    for source, target in (("amfnet", "amfnet"), ("weights", "amfnet/weights")):
        shutil.copytree(_REPOSITORY / source, site / target, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(site, quiet=1)
    for folder, _, _ in os.walk(site):
        os.chmod(folder, 0o555)
    caches = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "MPLCONFIGDIR"), str(home))
    for name, arguments in (
        ("amfnet demo, the first time", ["demo", "-o", scratch / "demo"]),
        ("amfnet demo, again", ["demo", "-o", scratch / "again"]),
        ("amfnet --help", ["--help"]),
    ):
        show(name, f"{usage_of([*_AMFNET, *arguments], site, caches).seconds:.2f} s")


def retrieval(tree: Path, orbit: Orbit, layout: str, options: list[str], output: Path) -> Usage:
    level1, *sun = orbit.inputs(layout)
    files = [level1, *(["--irradiance", *sun] if sun else []), "-o", output, "--overwrite"]
    output.unlink(missing_ok=True)
    os.sync()  # The last output should not be written back during this run.
    return usage_of([*_AMFNET, "retrieve", *files, "--workers", CORES, *options], tree)


def soundness(output: Path, orbit: Orbit) -> str:
    """A fast run counts only if its columns are right."""
    with xr.open_dataset(output) as level2:
        usable = level2["qa_value"].values >= USABLE_QA
        error = (level2["ozone_total_column"].values / orbit.truth_du() - 1)[usable]
    return f"{usable.mean():.1%}, {np.sqrt(np.mean(error**2)):.2%}"


def side_by_side(baseline: Path, tenth: Orbit, whole: Orbit, layout: str, output: Path) -> float:
    """Returns the pixels a second of ``spectral``."""
    level1, pixels = whole.file(layout), ROWS * whole.scanlines
    print(
        f"\n{layout} layout, {ROWS} x {whole.scanlines}, {level1.stat().st_size / 1e9:.1f} GB, {CORES} cores"
    )
    with level1.open("rb") as file:  # into the page cache
        while file.read(2**24):
            pass
    reading = usage_of([sys.executable, "-c", _READ, level1])
    show("reading every variable with netCDF4", f"{reading.seconds:.1f} s")
    seconds: dict[str, float] = {}
    for name, tree, options in (
        ("baseline", baseline, []),
        ("spectral", _REPOSITORY, ["--algorithm", "spectral"]),
        ("default", _REPOSITORY, []),
    ):
        short = retrieval(tree, tenth, layout, options, output) if tree == _REPOSITORY else None
        usage = retrieval(tree, whole, layout, options, output)
        seconds[name] = usage.seconds
        show(f"{name}, {usage.seconds:.1f} s", f"{pixels / usage.seconds:,.0f} pixels/s")
        show("  speed over the baseline's", f"{seconds['baseline'] / usage.seconds:.2f}")
        show("  time over that of reading", f"{usage.seconds / reading.seconds:.1f}")
        show("  CPU time a pixel", f"{1e6 * usage.cpu_seconds / pixels:.1f} µs")
        show("  usable pixels, and their rms error", soundness(output, whole))
        show("  peak memory", f"{usage.peak_mb:.0f} MB")
        if short:
            show(
                f"  over that of a tenth of the orbit, {short.seconds:.1f} s",
                f"{usage.peak_mb / short.peak_mb:.2f}",
            )
    return pixels / seconds["spectral"]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--baseline", default=RELEASE, help="a git revision, or a folder that holds amfnet/")
    parser.add_argument("--folder", type=Path, help="where the orbits are kept")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        baseline, folder = checked_out(options.baseline, scratch), (options.folder or scratch).resolve()
        tenth, whole = orbits = [Orbit(folder, repeats) for repeats in (1, 10)]
        if missing := [orbit for orbit in orbits if not orbit.file("plain").exists()]:
            folder.mkdir(parents=True, exist_ok=True)
            write_orbits(missing, Weights.load())

        start_up(scratch)
        stages.report(tenth, scratch / "level2.nc")  # It also leaves the kernels compiled.
        side_by_side(baseline, tenth, whole, "tropomi", scratch / "level2.nc")
        rate = side_by_side(baseline, tenth, whole, "plain", scratch / "level2.nc")
        with xr.open_dataset(tenth.file("plain")) as level1:
            scipy_rate, scipy_error = scipy_pixels(level1.isel(ground_pixel=_SCIPY_ROW).load())
        show(f"scipy and tables, one core ({scipy_error:.1f} % rms)", f"{scipy_rate:.0f} pixels/s")
        show(f"  speed of spectral over {CORES} such cores", f"{rate / (CORES * scipy_rate):.0f}")


if __name__ == "__main__":
    main()
