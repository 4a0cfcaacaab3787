"""AMFs on one thread: the emulator against direct RT and against table interpolation."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import amfnet
from amfnet.physics import surface
from amfnet.validation.amf_errors import statistics
from benchmarks.measure import best_time, show
from benchmarks.table import TableAmf

SCENES, RT_SCENES = 400_000, 300


def global_mix(table: TableAmf) -> dict[str, np.ndarray]:
    """Random places on the globe, in no order, with the other inputs uniform over the table up to SZA 85."""
    rng = np.random.default_rng(0)
    scenes = {name: rng.uniform(axis[0], axis[-1], SCENES) for name, axis in table.axes.items()}
    scenes["solar_zenith_deg"] = rng.uniform(15, 85, SCENES)
    scenes["latitude_deg"] = np.degrees(np.arcsin(rng.uniform(-1, 1, SCENES)))
    scenes["land_fraction"] = surface.land_fraction(scenes["latitude_deg"], rng.uniform(-180, 180, SCENES))
    return scenes


def main() -> None:
    emulator, table = amfnet.Emulator.load(), TableAmf()
    scenes = global_mix(table)
    few = {name: values[:RT_SCENES] for name, values in scenes.items()}
    with threadpool_limits(1):
        amfnet.rt.amf(**{name: values[0] for name, values in few.items()})  # imports SASKTRAN2
        start = time.perf_counter()
        direct = amfnet.rt.amf(**few)
        rt = (time.perf_counter() - start) / RT_SCENES
        ours, theirs = (best_time(lambda amf=amf: amf(**scenes), 5) / SCENES for amf in (emulator.amf, table))
    show("AMF: emulator, table, direct RT", f"{ours * 1e9:.0f} ns, {theirs * 1e9:.0f} ns, {rt * 1e3:.0f} ms")
    show("  times as fast as direct RT", f"{rt / ours:,.0f}", "10,000", rt / ours >= 1e4)
    show("  times as fast as the table", f"{theirs / ours:.1f}", "2, aim 5", theirs / ours >= 2)
    for name, amf in (("emulator", emulator.amf), ("table", table)):
        errors = statistics(100 * (amf(**few) / direct - 1))
        show(
            f"  error of the {name}: rms, worst",
            f"{errors['rms_percent']:.3f} %, {errors['worst_percent']:.2f} %",
        )


if __name__ == "__main__":
    main()
