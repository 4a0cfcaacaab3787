"""Box AMFs on one thread: the emulator against table interpolation and direct RT."""

import time

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from threadpoolctl import threadpool_limits

import amfnet
from amfnet.emulator.box import BoxWeights
from amfnet.physics.angles import path_factor
from amfnet.physics.box_scenes import BoxLight
from amfnet.validation.box_errors import PROFILES, errors_percent, profile_levels
from benchmarks.measure import best_time, show

SCENES, TABLE_SCENES, LEVELS = 200_000, 20_000, 34
ATMOSPHERES, VIEWS = 20, 10  # for direct RT
WAVELENGTH_NM = 437.5
#: 17 x 11 x 10 x 26 x 14 nodes, as in operational NO2 tables, placed closest where box AMFs bend most.
AXES = {
    "solar_zenith_deg": np.array([0, 10, 20, 30, 40, 45, 50, 55, 60, 65, 70, 73, 76, 78, 80, 84, 88]),
    "viewing_zenith_deg": np.array([0, 10, 20, 30, 40, 50, 57, 63, 68, 72, 75]),
    "relative_azimuth_deg": np.linspace(0, 180, 10),
    "albedo": np.r_[
        np.linspace(0, 0.1, 11), 0.12, 0.14, 0.16, 0.18, 0.2, 0.25, 0.3, 0.35, np.linspace(0.4, 1, 7)
    ],
    "pressure_hpa": np.array([150, 200, 250, 300, 400, 500, 600, 700, 780, 850, 910, 960, 1013, 1050]),
}
TABLE_LEVELS = 174
_TOP = 10.0  # ln(floor pressure / pressure) of the highest level


def shares_of_floor(count: int) -> np.ndarray:
    """Levels that follow the floor, and lie closest near it."""
    return np.exp(-_TOP * np.linspace(0, 1, count) ** 2)


def geometric(solar_zenith_deg: np.ndarray, viewing_zenith_deg: np.ndarray) -> np.ndarray:
    return (path_factor(solar_zenith_deg) + path_factor(viewing_zenith_deg))[..., None]


class TableBoxAmf:
    """Multilinear in the scene for all levels at once, then linear between levels.

    It holds box AMFs over the geometric AMF, for one wavelength and no aerosol. The emulator fills it, where
    direct RT would take hours.
    """

    def __init__(self, levels: int) -> None:
        first, *others = AXES
        mesh = dict(zip(others, np.meshgrid(*(AXES[name] for name in others), indexing="ij"), strict=True))
        level_hpa = mesh["pressure_hpa"][..., None] * shares_of_floor(levels)
        self.values = np.empty((AXES[first].size, *level_hpa.shape), np.float32)
        for values, node in zip(self.values, AXES[first], strict=True):
            values[:] = amfnet.BoxEmulator.load().box_amf(
                **mesh, solar_zenith_deg=node, wavelength_nm=WAVELENGTH_NM, level_hpa=level_hpa
            )
            values /= geometric(node, mesh["viewing_zenith_deg"])
        self.table = RegularGridInterpolator(tuple(AXES.values()), self.values)

    def __call__(self, level_hpa: np.ndarray, **scene: np.ndarray) -> np.ndarray:
        blocks = np.array_split(np.column_stack([scene[name] for name in AXES]), len(level_hpa) // 1000 + 1)
        columns, last = np.vstack([self.table(block) for block in blocks]), self.values.shape[-1] - 1
        position = last * np.sqrt(np.log(scene["pressure_hpa"][:, None] / level_hpa) / _TOP)
        lower = np.minimum(position.astype(int), last - 1)
        below, above = (np.take_along_axis(columns, lower + step, axis=1) for step in (0, 1))
        relative = below + (above - below) * (position - lower)
        return relative * geometric(scene["solar_zenith_deg"], scene["viewing_zenith_deg"])


def scenes_of(atmospheres: int, views: int = 1) -> dict[str, np.ndarray]:
    """In no order, up to SZA 80: by turns dark ground and a cloud."""
    rng, cloudy = np.random.default_rng(0), np.arange(atmospheres) % 2 == 1
    states = {
        "solar_zenith_deg": rng.uniform(10, 80, atmospheres),
        "albedo": np.where(cloudy, 0.8, rng.uniform(0.02, 0.15, atmospheres)),
        "pressure_hpa": rng.uniform(np.where(cloudy, 300, 800), 1030),
    }
    scenes = {name: values.repeat(views) for name, values in states.items()}
    scenes["viewing_zenith_deg"] = rng.uniform(0, 70, atmospheres * views)
    scenes["relative_azimuth_deg"] = rng.uniform(0, 180, atmospheres * views)
    return scenes


def main() -> None:
    emulator = amfnet.BoxEmulator.load()
    many, few = scenes_of(SCENES), scenes_of(ATMOSPHERES, VIEWS)
    many["level_hpa"] = many["pressure_hpa"][:, None] * shares_of_floor(LEVELS)
    few["level_hpa"] = profile_levels(few["pressure_hpa"])
    some = {name: values[:TABLE_SCENES] for name, values in many.items()}

    def errors(box_amf: np.ndarray) -> str:
        percent = errors_percent(BoxLight(box_amf, direct.reflectance), direct)
        return ", ".join(f"{np.sqrt(np.mean(percent[name] ** 2)):.3f}" for name in PROFILES) + " %"

    with threadpool_limits(1):
        start = time.perf_counter()
        direct = amfnet.rt.box_light(**few, wavelength_nm=WAVELENGTH_NM)
        show(
            f"Box AMFs: direct RT, an atmosphere of {VIEWS} views",
            f"{(time.perf_counter() - start) / ATMOSPHERES:.2f} s",
        )
        ours = best_time(lambda: emulator.box_amf(**many, wavelength_nm=WAVELENGTH_NM)) / SCENES
        show(f"  emulator, a scene of {LEVELS} levels", f"{ours * 1e6:.2f} µs", "5 µs", ours <= 5e-6)
        megabytes = BoxWeights.load().path.stat().st_size / 1e6
        show("    size", f"{megabytes:.1f} MB", "3 MB", megabytes < 3)
        show(
            "    rms error: low, free, stratosphere",
            errors(emulator.box_amf(**few, wavelength_nm=WAVELENGTH_NM)),
        )
        for levels in (TABLE_LEVELS, LEVELS):
            table = TableBoxAmf(levels)
            theirs = best_time(lambda table=table: table(**some), 2) / TABLE_SCENES
            show(f"  table of {levels} levels", f"{theirs * 1e6:.1f} µs, {theirs / ours:.1f} times")
            show("    size, for one wavelength", f"{table.values.nbytes / 1e6:.0f} MB")
            show("    rms error: low, free, stratosphere", errors(table(**few)))


if __name__ == "__main__":
    main()
