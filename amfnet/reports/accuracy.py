"""The report of ``amfnet accuracy``."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from amfnet.physics.climatology import Climatology
from amfnet.physics.scenes import Scenes
from amfnet.physics.surface import pressure_at_height
from amfnet.plot.style import COLOURS, figure_style
from amfnet.reports.error_table import SCENE_LABELS, statistics_table
from amfnet.reports.page import Part, Picture, Section, write_report
from amfnet.reports.realistic import realistic_section
from amfnet.validation import amf_errors
from amfnet.validation.amf_errors import Bench, statistics, varied
from amfnet.validation.closed_loop import ALGORITHMS, CLOUD_FRACTIONS, SLITS_NM, closed_loop

_LABELS = SCENE_LABELS | {
    "ozone_du": "Ozone (DU)",
    "latitude_deg": "Latitude (°)",
    "land_fraction": "Land fraction",
    "spread": "Spread of the bag (%)",
}
_ERROR = "AMF error (%)"
_SZA_LIMIT = 85.0
_SZA_CLASSES = {"0-70": (-1, 70), "70-80": (70, 80), "80-85": (80, 85), "0-85": (-1, 85), "85-88": (85, 90)}
_FLOOR_HEIGHTS_KM, _MESH_LINES = (0, 12), 40
_TYPICAL = {
    "solar_zenith_deg": 50.0, "viewing_zenith_deg": 20.0, "relative_azimuth_deg": 90.0, "albedo": 0.1,
    "pressure_hpa": 1013.25, "latitude_deg": 45.0, "land_fraction": 0.0, "ozone_du": [325.0],
}  # fmt: skip


def _by_input(frame: pd.DataFrame, high_sun: pd.Series) -> Figure:
    figure = Figure(figsize=(10, 7.5))
    for axes, name in zip(figure.subplots(3, 3, sharey=True).flat, _LABELS, strict=True):
        for part, label in ((frame[high_sun], "SZA ≤ 85°"), (frame[~high_sun], "SZA > 85°")):
            axes.plot(part[name], part["error"], ".", markersize=2.5, alpha=0.6, label=label)
        axes.set(xlabel=_LABELS[name], ylabel=_ERROR if axes.get_subplotspec().is_first_col() else None)
    figure.axes[0].legend(markerscale=3)
    return figure


def _histogram(errors: pd.Series) -> Figure:
    figure = Figure(figsize=(6, 3))
    axes = figure.subplots()
    axes.hist(errors, bins=61, log=True)
    axes.set(xlabel=_ERROR, ylabel="Scenes")
    return figure


def _surface_scenes(bench: Bench, name: str, size: int) -> tuple[np.ndarray, np.ndarray, Scenes]:
    """A typical scene on a square grid of solar zenith angle, and of ozone or the floor's height in km."""
    domain = bench.emulator.domain
    typical = {key: np.array([value]) for key, value in _TYPICAL.items()}
    typical |= {key: np.clip(typical[key], *domain[key]) for key in typical.keys() & domain.keys()}
    low, high = domain[name] if name == "ozone_du" else _FLOOR_HEIGHTS_KM
    zenith, other = np.meshgrid(np.linspace(*domain["solar_zenith_deg"], size), np.linspace(low, high, size))
    values = other if name == "ozone_du" else np.clip(pressure_at_height(other * 1e3), *domain[name])
    return zenith, other, varied(Scenes(**typical), solar_zenith_deg=zenith, **{name: values})


def _surfaces(bench: Bench, stars: int) -> Figure:
    """The networks as a surface and direct RT as stars, as in Fig. 4 of Spurr et al. (2005)."""
    figure = Figure(figsize=(10, 4.6))
    panels = {"ozone_du": "Ozone (DU)", "pressure_hpa": "Floor height (km)"}
    for index, (name, label) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, 2, index, projection="3d", computed_zorder=False)
        zenith, other, scenes = _surface_scenes(bench, name, _MESH_LINES)
        emulated = bench.emulated(scenes).reshape(zenith.shape)
        axes.plot_wireframe(zenith, other, emulated, color=COLOURS[1], linewidth=0.4)
        zenith, other, scenes = _surface_scenes(bench, name, stars)
        direct = bench.direct(scenes, "Surfaces")
        axes.scatter(
            zenith.ravel(), other.ravel(), direct, marker="*", s=45, color=COLOURS[2], depthshade=False
        )
        axes.set(xlabel=_LABELS["solar_zenith_deg"], ylabel=label, zlabel="AMF")
        axes.view_init(22, -130)
        axes.set_box_aspect(None, zoom=0.9)
    return figure


def _crossings(crossings: list[tuple[str, np.ndarray, np.ndarray]]) -> Figure:
    figure = Figure(figsize=(10, 2.8))
    for axes, (name, points, errors) in zip(
        figure.subplots(1, len(crossings), sharey=True), crossings, strict=True
    ):
        axes.plot(points, errors.T, ".-")
        axes.set(xlabel=_LABELS[name])
    figure.axes[0].set(ylabel=_ERROR)
    return figure


def loop_statistics(loop: pd.DataFrame) -> pd.DataFrame:
    """Closed-loop errors by algorithm and solar zenith angle; failed retrievals are counted apart."""
    rows = []
    for algorithm in ALGORITHMS:
        for name, (low, high) in _SZA_CLASSES.items():
            errors = loop[algorithm][loop["solar_zenith_deg"].between(low, high, inclusive="right")]
            if errors.size:
                rows.append(
                    {
                        "algorithm": algorithm,
                        "solar_zenith": name,
                        **statistics(errors.dropna()),
                        "no_column": errors.isna().sum(),
                    }
                )
    return pd.DataFrame(rows)


def _loop_figure(loop: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3))
    for axes, algorithm in zip(figure.subplots(1, len(ALGORITHMS)), ALGORITHMS, strict=True):
        for slit, part in loop.groupby("slit_nm"):
            axes.plot(part.solar_zenith_deg, part[algorithm], ".", alpha=0.6, label=f"{slit} nm slit")
        axes.set(title=algorithm, xlabel=_LABELS["solar_zenith_deg"], ylabel="Column error (%)")
    figure.axes[0].legend()
    return figure


def _amf_section(
    bench: Bench, scenes: Scenes, seed: int, climatology: Climatology | None
) -> tuple[Section, dict[str, Any]]:
    frame = amf_errors.scene_errors(bench, scenes)
    high_sun = frame["solar_zenith_deg"] <= _SZA_LIMIT
    overall = {
        "up_to_sza_85": statistics(frame["error"][high_sun]),
        "beyond_sza_85": statistics(frame["error"][~high_sun]),
        "bag_up_to_sza_85": statistics(frame["bag_error"][high_sun]),
    }
    experts = pd.DataFrame(
        [{"expert": name} | statistics(part["error"]) for name, part in frame[high_sun].groupby("expert")]
    )
    unusual = int((frame["profile_distance"] > 1).sum())
    profiles = (
        f"from the climatology {Path(climatology.name).name}"
        if climatology
        else f"by turns TOMS V7, and seasonal times random factors of {amf_errors.PERTURBATION:.0%}"
    )
    content: list[Part] = [
        f"{len(scenes):,} random scenes (seed {seed}), uniform over the domain and in no training table, at "
        f"{amf_errors.WAVELENGTH_NM} nm. Profiles are {profiles}. Error = emulator / direct RT - 1. All is "
        f"simulated. The weights are {bench.emulator.sha256[:16]}. {unusual} profiles would be flagged as "
        "unusual; their errors are counted too.",
        statistics_table(
            pd.DataFrame([{"scenes": name.replace("_", " "), **row} for name, row in overall.items()]),
            "The distilled networks, which amfnet uses, and the mean of the bags that taught them.",
        ),
        Picture(_histogram(frame["error"][high_sun]), "Errors up to a solar zenith angle of 85°."),
        Picture(_by_input(frame, high_sun), "Error against each input, and against the bag's spread."),
        statistics_table(experts, "By the expert with the largest weight, up to 85°."),
    ]
    summary = {"amf": overall, "unusual_profiles": unusual, "experts": experts}
    return Section("Air mass factors against direct RT", content), summary


def _interpolation_section(bench: Bench, stars: int) -> tuple[Section, dict[str, Any]]:
    caption = "Emulator (mesh) and direct RT (stars) at 45° latitude, after Fig. 4 of Spurr et al. (2005)."
    return Section("Interpolation", [Picture(_surfaces(bench, stars), caption)]), {}


def _gate_section(bench: Bench, scenes: Scenes, solved: int) -> tuple[Section, dict[str, Any]]:
    steps, crossings = amf_errors.gate_steps(bench, scenes), amf_errors.gate_crossings(bench, scenes[:solved])
    content: list[Part] = [
        statistics_table(
            steps, "The largest step between neighbours in sweeps of 2001 points across each blend."
        ),
        Picture(_crossings(crossings), "Error of a few scenes as they pass from one expert to the next."),
    ]
    return Section("Continuity across the gate", content), {"gate": steps}


def _rt_section(bench: Bench, scenes: Scenes) -> tuple[Section, dict[str, Any]]:
    errors = amf_errors.rt_errors(bench, scenes)
    table = statistics_table(errors, "The RT of the tables against finer settings.")
    return Section("The RT's own error", [table]), {"rt": errors}


def _loop_section(bench: Bench, count: int, seed: int) -> tuple[Section, dict[str, Any]]:
    loop = closed_loop(bench, count, seed)
    columns = loop_statistics(loop)
    content: list[Part] = [
        "Noise-free elastic spectra from direct RT, retrieved with the true profile shape, surface and "
        f"clouds. Cloud fractions are {', '.join(map(str, CLOUD_FRACTIONS))}; Gaussian slits are "
        f"{' and '.join(map(str, SLITS_NM))} nm wide.",
        statistics_table(columns, "Retrieved / true column - 1."),
        Picture(_loop_figure(loop), "Column errors. The three scales differ."),
    ]
    return Section("Total columns in a closed loop", content), {"closed_loop": columns}


def accuracy_report(
    folder: Path,
    bench: Bench,
    count: int,
    seed: int,
    climatology: Climatology | None = None,
    realistic: int | None = None,
) -> dict[str, Any]:
    """Write the report, and return its summary. The costlier side studies grow with ``count``.

    ``realistic`` is the number of realistic scenes, if it is not to follow from ``count``.
    """

    def one_in(step: int, least: int, most: int) -> int:
        return min(max(count // step, least), most)

    scenes = bench.random_scenes(count, np.random.default_rng([seed, 0]), climatology)
    realistic = one_in(20, 0, 500) if realistic is None else realistic
    with figure_style():
        parts = [
            _amf_section(bench, scenes, seed, climatology),
            _interpolation_section(bench, stars=6 if count >= 200 else 3),
            _gate_section(bench, scenes, one_in(400, 1, 5)),
            _rt_section(bench, scenes[: one_in(80, 2, 48)]),
            _loop_section(bench, one_in(80, 2, 100), seed),
        ]
        if realistic:
            parts.append(realistic_section(bench, realistic, seed))
    summary: dict[str, Any] = {"scenes": count, "seed": seed, "weights_sha256": bench.emulator.sha256}
    for _, figures in parts:
        summary |= figures
    write_report(folder, "Accuracy against direct radiative transfer", [part[0] for part in parts], summary)
    return summary
