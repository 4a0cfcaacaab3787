"""The emulator against direct RT, on scenes that no table holds."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import NODE_325_5
from amfnet.emulator.weights import Weights
from amfnet.physics.climatology import Climatology, layer_factors, seasonal
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.profiles import v7_profile
from amfnet.physics.scenes import SCALARS, Scenes
from amfnet.rt.model import Model

WAVELENGTH_NM = 325.5
PERTURBATION = 0.2  #: the relative scatter of the layers in random scenes
_SCENES_A_TASK = 4
_SWEEP_POINTS, _SWEEP_SCENES = 2001, 48


@dataclass(frozen=True)
class Bench:
    """An emulator, and the RT that it was trained on."""

    emulator: Weights
    workers: int = 1

    @property
    def model(self) -> Model:
        return Model.behind(self.emulator.metadata)

    def direct(self, scenes: Scenes, title: str, model: Model | None = None) -> np.ndarray:
        """AMFs (scene,) at 325.5 nm by direct RT, behind a progress bar of this title."""
        solve = partial((model or self.model).spectra, wavelength_nm=np.array([WAVELENGTH_NM]))
        parts = [scenes[start : start + _SCENES_A_TASK] for start in range(0, len(scenes), _SCENES_A_TASK)]
        return np.concatenate([part.amf[:, 0] for part in in_order(solve, parts, title, self.workers)])

    def emulated(self, scenes: Scenes, bagged: bool = False) -> np.ndarray:
        """Unlike ``Emulator.amf``, this gives a value for an unusual profile too."""
        return self.emulator.opinions(scenes, bagged).amf[NODE_325_5].astype(float)

    def random_scenes(
        self, count: int, rng: np.random.Generator, climatology: Climatology | None = None
    ) -> Scenes:
        """Uniform over the domain, with a third each over sea, land and coast.

        Profiles come from the climatology, or else are by turns TOMS V7 and seasonal with random factors.
        """
        bounds = self.emulator.domain | {"relative_azimuth_deg": (0, 180), "latitude_deg": (-90, 90)}
        drawn = {name: rng.uniform(low, high, count) for name, (low, high) in sorted(bounds.items())}
        drawn["land_fraction"] = np.clip(rng.uniform(-1, 2, count), 0, 1)
        total, latitude = drawn["ozone_du"], drawn["latitude_deg"]
        profiles = (climatology or seasonal()).profile(total, latitude, rng.random(count))
        if climatology is None:
            profiles = profiles * layer_factors(rng.normal(size=(count, N_LAYERS)), PERTURBATION)
            profiles[::2] = v7_profile(total[::2], latitude[::2])
        return Scenes(**drawn | {"ozone_du": profiles * (total / profiles.sum(axis=1))[:, None]})


def scene_errors(bench: Bench, scenes: Scenes) -> pd.DataFrame:
    """One row a scene: its inputs, its leading expert, and errors in per cent."""
    direct = bench.direct(scenes, "Fresh scenes")
    extra = bench.emulator.opinions(scenes)
    return pd.DataFrame(
        {name: getattr(scenes, name) for name in SCALARS}
        | {
            "ozone_du": scenes.ozone_du.sum(axis=1),
            "expert": np.take(bench.emulator.metadata.experts, extra.gate_weights.argmax(axis=0)),
            "profile_distance": extra.profile_distance,
            "spread": 100 * extra.amf_spread,
            "error": 100 * (bench.emulated(scenes) / direct - 1),
            "bag_error": 100 * (bench.emulated(scenes, bagged=True) / direct - 1),
        }
    )


def statistics(errors_percent: np.ndarray | pd.Series) -> dict[str, float]:
    """Count, mean, rms and largest magnitude. A NaN error makes them NaN: it is never dropped."""
    errors = np.asarray(errors_percent, float)
    known = errors if errors.size else np.array([np.nan])
    return {
        "count": errors.size,
        "mean_percent": known.mean(),
        "rms_percent": np.sqrt(np.mean(known**2)),
        "worst_percent": np.abs(known).max(),
    }


def varied(scene: Scenes, **values: np.ndarray) -> Scenes:
    """Copies of one scene with these inputs replaced; ``ozone_du`` is then a total."""
    size = next(iter(values.values())).size
    flat = {name: v.reshape(-1, 1) if name == "ozone_du" else v.ravel() for name, v in values.items()}
    return scene[np.zeros(size, int)].replace(**flat)


def _swept(scenes: Scenes, name: str, points: np.ndarray) -> Scenes:
    """Each scene at each of these values of one input."""
    return scenes[np.arange(len(scenes)).repeat(points.size)].replace(**{name: np.tile(points, len(scenes))})


def gate_edges(emulator: Weights) -> list[tuple[str, float, float]]:
    """Each place where the gate changes experts: the input, and the ends of its blend."""
    recipe = emulator.metadata.recipe
    regions, blend = recipe["regions"], recipe["gate"]["blend_deg"]
    edges = [("latitude_deg", edge) for edge in regions["band_edges_deg"]]
    edges.append(("viewing_zenith_deg", regions["wide_view_deg"]))
    return [(name, edge - blend, edge + blend) for name, edge in edges] + [("land_fraction", 0.0, 1.0)]


def gate_steps(bench: Bench, scenes: Scenes) -> pd.DataFrame:
    """The largest step in per cent in a fine sweep across each edge, the true slope included."""
    rows = []
    for name, low, high in gate_edges(bench.emulator):
        margin = 0 if name == "land_fraction" else 0.5
        sweep = np.linspace(low - margin, high + margin, _SWEEP_POINTS)
        count = min(_SWEEP_SCENES, len(scenes))
        swept = _swept(scenes[:count], name, sweep)
        steps = np.abs(np.diff(np.log(bench.emulated(swept)).reshape(count, -1)))
        rows.append({"input": name, "from": low, "to": high, "largest_step_percent": 100 * steps.max()})
    return pd.DataFrame(rows)


def gate_crossings(bench: Bench, scenes: Scenes) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """For each edge: its input, points across it, and the errors (scene, point) against direct RT."""
    crossings = []
    for name, low, high in gate_edges(bench.emulator):
        margin = 0 if name == "land_fraction" else (high - low) / 2
        points = np.linspace(low - margin, high + margin, 9)
        swept = _swept(scenes, name, points)
        errors = 100 * (bench.emulated(swept) / bench.direct(swept, "Across the gate") - 1)
        crossings.append((name, points, errors.reshape(len(scenes), -1)))
    return crossings


def rt_errors(bench: Bench, scenes: Scenes) -> pd.DataFrame:
    """The RT set-up against itself with twice the streams, and with three times the levels."""
    model, solver = bench.model, bench.model.solver
    base = bench.direct(scenes, "RT as trained")
    rows = []
    for name, value in (("streams", 2 * solver.streams), ("levels", 3 * solver.levels)):
        finer = bench.direct(
            scenes, f"RT with more {name}", replace(model, solver=solver.model_copy(update={name: value}))
        )
        rows.append(
            {"against": f"{value} {name} in place of {getattr(solver, name)}"}
            | statistics(100 * (base / finer - 1))
        )
    return pd.DataFrame(rows)
