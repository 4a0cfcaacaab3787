"""The report of ``amfnet accuracy`` for box-AMF weights."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from amfnet.emulator.box import BoxWeights
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BoxRequest, BoxScenes
from amfnet.plot.style import figure_style
from amfnet.reports.error_table import SCENE_LABELS, statistics_table
from amfnet.reports.page import Part, Picture, Section, check_folder, write_report
from amfnet.rt.box_model import LayerLight
from amfnet.validation import box_errors
from amfnet.validation.amf_errors import statistics
from amfnet.validation.box_errors import PROFILES, QUANTITIES, SZA_LIMIT_DEG

_VIEWS = 10  # of each atmosphere: they cost little more than one
_LABELS = SCENE_LABELS | {
    "wavelength_nm": "Wavelength (nm)",
    "ozone_du": "Ozone (DU)",
    "aerosol_od": "Aerosol optical depth",
}
_SHARES_OF_FLOOR = np.exp(-box_air.edges(41)[1:-1])
_EXAMPLES = 8
_OZONE_BANDS_NM = 340.0  # below this ozone absorbs strongly, and box AMFs are hardest to emulate


def _words(name: str) -> str:
    return name.replace("_", " ")


def _by_input(scenes: BoxScenes, errors: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(11, 5))
    for axes, (name, label) in zip(figure.subplots(2, 4, sharey=True).flat, _LABELS.items(), strict=True):
        for profile in PROFILES:
            axes.plot(
                getattr(scenes, name), errors[profile], ".", markersize=2, alpha=0.6, label=_words(profile)
            )
        axes.set(xlabel=label, ylabel="AMF error (%)" if axes.get_subplotspec().is_first_col() else None)
    figure.axes[0].legend(markerscale=4)
    return figure


def _by_level(weights: BoxWeights, scenes: BoxScenes, direct: LayerLight) -> Figure:
    level_hpa = scenes.pressure_hpa[:, None] * _SHARES_OF_FLOOR
    true = box_air.at_levels(direct.layer_amf, scenes.pressure_hpa, level_hpa)
    found = weights.light(BoxRequest(scenes, level_hpa, (len(scenes),))).box_amf
    figure = Figure(figsize=(9, 4))
    examples, misses = figure.subplots(1, 2, sharey=True)
    some = slice(0, _EXAMPLES * _VIEWS, _VIEWS)
    examples.plot(found[some].T, _SHARES_OF_FLOOR)
    examples.plot(true[some].T, _SHARES_OF_FLOOR, "k.", markersize=2)
    examples.set(
        xlabel="Box AMF", ylabel="Pressure / floor pressure", yscale="log", ylim=(1, _SHARES_OF_FLOOR[-1])
    )
    errors = 100 * (found / true - 1)
    misses.plot(np.sqrt(np.mean(errors**2, axis=0)), _SHARES_OF_FLOOR, label="rms")
    misses.plot(np.median(np.abs(errors), axis=0), _SHARES_OF_FLOOR, label="median size")
    misses.set(xlabel="Error (%)", xlim=(0, None))
    misses.legend()
    return figure


def box_accuracy_report(
    folder: Path, weights: BoxWeights, count: int, seed: int, workers: int
) -> dict[str, Any]:
    """Write ``report.html`` and ``summary.json`` for so many fresh scenes, and return the summary."""
    check_folder(folder)
    scenes = box_errors.random_scenes(weights, count, _VIEWS, np.random.default_rng(seed))
    direct = box_errors.direct_layers(weights, scenes, _VIEWS, workers)
    true = box_errors.at_profile_levels(direct, scenes.pressure_hpa)
    errors = box_errors.errors_percent(box_errors.emulated(weights, scenes), true)

    high_sun = scenes.solar_zenith_deg <= SZA_LIMIT_DEG
    classes = {
        "up_to_sza_80": high_sun,
        "up_to_sza_80_below_340_nm": high_sun & (scenes.wavelength_nm < _OZONE_BANDS_NM),
        "beyond_sza_80": ~high_sun,
    }
    by_class = {
        title: {name: statistics(errors[name][which]) for name in QUANTITIES}
        for title, which in classes.items()
    }
    table = pd.DataFrame(
        {"scenes": _words(title).replace("sza", "SZA"), "quantity": _words(name)} | figures
        for title, quantities in by_class.items()
        for name, figures in quantities.items()
    )
    method = (
        f"{count} scenes, uniform over the domain and in no table, against the RT that the weights were "
        f"trained on. Each {_VIEWS} share an atmosphere. The boundary layer is well mixed up to 0.9 of the "
        "floor's pressure, the free troposphere from 0.8 to 0.3 of it, and the stratosphere is even in "
        "height from 100 to 3 hPa."
    )
    with figure_style():
        parts: list[Part] = [
            method,
            statistics_table(table, "Errors of the three AMFs, and of the reflectance."),
            Picture(_by_input(scenes, errors), "The errors against each input."),
            Picture(
                _by_level(weights, scenes, direct), "Some scenes, with direct RT as dots; all scenes' errors."
            ),
        ]
    summary = {"weights_sha256": weights.sha256, "seed": seed, "box_amf": by_class}
    write_report(folder, "Accuracy of the box AMFs", [Section("Fresh scenes", parts)], summary)
    return summary
