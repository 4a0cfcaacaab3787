"""AMFs on one thread: the emulator against direct RT, against table interpolation, and against one network.

Times are CPU times, and the calls take turns, so that the ratios hold on a busy machine too.
"""

import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

import amfnet
from amfnet._runtime.fusion.fused import Fused
from amfnet.emulator.engine import BLOCK, GraphEngine
from amfnet.emulator.features import N_INPUTS
from amfnet.emulator.perceptron import Perceptron
from amfnet.emulator.recipe import Network
from amfnet.emulator.weights import Weights
from amfnet.physics import surface
from amfnet.physics.profiles import v7_profile, v7_temperature
from amfnet.physics.scenes import SCALARS, Scenes
from amfnet.validation.amf_errors import statistics
from benchmarks.measure import show
from benchmarks.table import TableAmf

SCENES, RT_SCENES, ROUNDS = 400_000, 300, 5
_NETWORK_ROWS = 5000  # whose inputs stay in the cache

#: A call, and the number of scenes in it.
Work = tuple[Callable[[], object], int]


def global_mix(table: TableAmf) -> dict[str, np.ndarray]:
    """Random places on the globe, in no order, with the other inputs uniform over the table up to SZA 85."""
    rng = np.random.default_rng(0)
    scenes = {name: rng.uniform(axis[0], axis[-1], SCENES) for name, axis in table.axes.items()}
    scenes["solar_zenith_deg"] = rng.uniform(15, 85, SCENES)
    scenes["latitude_deg"] = np.degrees(np.arcsin(rng.uniform(-1, 1, SCENES)))
    scenes["land_fraction"] = surface.land_fraction(scenes["latitude_deg"], rng.uniform(-180, 180, SCENES))
    return scenes


def layered_block(scenes: dict[str, np.ndarray]) -> Scenes:
    """One block of the scenes as a retrieval passes them: float32, with profiles and temperatures."""
    first = {name: values[:BLOCK].astype(np.float32) for name, values in scenes.items()}
    place = first["ozone_du"], first["latitude_deg"]
    scalars = {name: first[name] for name in SCALARS}
    return Scenes(**scalars, ozone_du=v7_profile(*place), temperature_k=v7_temperature(*place))


def bare_network(shape: Network) -> Work:
    """One network of an expert's size, with nothing around it: no AMF can cost less."""
    rng = np.random.default_rng(0)
    sizes = [N_INPUTS, *[shape.width] * shape.depth, 1]
    layers = [rng.normal(size=(inputs + 1, outputs)) / inputs**0.5 for inputs, outputs in pairwise(sizes)]
    network = Fused(Perceptron(layers, shape.activation))
    rows = rng.normal(size=(N_INPUTS, _NETWORK_ROWS)).astype(np.float32)
    return repeated(lambda: network(rows), _NETWORK_ROWS)


def repeated(call: Callable[[], object], size: int) -> Work:
    """A call on few scenes, made often enough to time."""
    times = SCENES // (10 * size)

    def work() -> None:
        for _ in range(times):
            call()

    return work, times * size


def seconds_a_scene(works: dict[str, Work], rounds: int = ROUNDS) -> dict[str, float]:
    """The least CPU time of each."""
    best = dict.fromkeys(works, np.inf)
    for _ in range(rounds):
        for name, (call, size) in works.items():
            start = time.process_time()
            call()
            best[name] = min(best[name], (time.process_time() - start) / size)
    return best


def main() -> None:
    emulator, weights, table = amfnet.Emulator.load(), Weights.load(), TableAmf()
    scenes = global_mix(table)
    block, graph = layered_block(scenes), GraphEngine(weights.path.read_bytes(), weights.path)
    few = {name: values[:RT_SCENES] for name, values in scenes.items()}
    works = {
        "table": (lambda: table(**scenes), SCENES),
        "Emulator.amf": (lambda: emulator.amf(**scenes), SCENES),
        "one bare network": bare_network(Network(**weights.metadata.recipe["network"])),
        "light at 325-335 nm": repeated(lambda: weights.light(block), BLOCK),
        "the same by ONNX Runtime": repeated(lambda: graph.light(block), BLOCK),
        "wide spectrum and Raman share": repeated(lambda: weights.spectrum(block), BLOCK),
        "the same with layer AMFs": repeated(lambda: weights.spectrum(block, jacobians=True), BLOCK),
    }
    with threadpool_limits(1):
        amfnet.rt.amf(**{name: values[0] for name, values in few.items()})  # imports SASKTRAN2
        start = time.process_time()
        direct = amfnet.rt.amf(**few)
        rt = (time.process_time() - start) / RT_SCENES
        seconds = seconds_a_scene(works)

    show("AMF: direct RT", f"{rt * 1e3:.0f} ms")
    for name, value in seconds.items():
        show(f"  {name}", f"{value * 1e6:.2f} µs")
    ours = seconds["Emulator.amf"]
    show("  times as fast as direct RT", f"{rt / ours:,.0f}", "10,000", rt / ours >= 1e4)
    show(
        "  times as fast as the table", f"{seconds['table'] / ours:.1f}", "20", seconds["table"] >= 20 * ours
    )
    for name, amf in (("emulator", emulator.amf), ("table", table)):
        errors = statistics(100 * (amf(**few) / direct - 1))
        show(
            f"  error of the {name}: rms, worst",
            f"{errors['rms_percent']:.3f} %, {errors['worst_percent']:.2f} %",
        )


if __name__ == "__main__":
    main()
