"""The part of the report of ``amfnet accuracy`` that is about realistic scenes."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from amfnet.reports.error_table import statistics_table
from amfnet.reports.page import Part, Picture, Section
from amfnet.retrieval.swath import retrieve
from amfnet.simulation.realistic.level1 import SLITS, random_level1
from amfnet.validation import realistic
from amfnet.validation.amf_errors import Bench


def _errors_figure(pixels: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(10, 3.2))
    panels = figure.subplots(1, len(pixels), sharey=True, squeeze=False)[0]
    for axes, (algorithm, frame) in zip(panels, pixels.items(), strict=True):
        for part, marker, label in (
            (frame["usable"], ".", "usable"),
            (~frame["usable"], "x", "qa_value < 0.5"),
        ):
            axes.plot(frame["solar_zenith_deg"][part], frame["error"][part], marker, alpha=0.6, label=label)
        axes.set(title=algorithm, xlabel="Solar zenith angle (°)")
    panels[0].set(ylabel="Column error (%)")
    panels[0].legend()
    return figure


def realistic_section(bench: Bench, count: int, seed: int) -> tuple[Section, dict[str, pd.DataFrame]]:
    """Simulate and retrieve ``count`` scenes. Returns the section, and its tables for the summary."""
    level1 = random_level1(count, seed, bench.workers)
    cases = {
        "wide": level1,
        "narrow": realistic.in_narrow_band(level1),
        "apriori": realistic.with_true_apriori(level1),
    }
    algorithms = ["joint", "spectral"] if bench.emulator.wide_basis else ["spectral"]
    rows, faults = [], []
    plotted: dict[str, pd.DataFrame] = {}
    for algorithm in algorithms:
        retrieval = partial(retrieve, algorithm=algorithm, weights=bench.emulator.path)
        for name, case in cases.items():
            pixels = realistic.pixel_errors(case, retrieval(case))
            plotted.setdefault(algorithm, pixels)
            rows += [
                {"algorithm": algorithm, "given": name, "slit_nm": slit_nm} | realistic.column_figures(part)
                for slit_nm, part in pixels.groupby("slit_nm")
            ]
        faults.append(realistic.fault_effects(level1, retrieval))
    columns = pd.DataFrame(rows)
    effects = pd.concat(faults, keys=algorithms, names=["algorithm"]).reset_index("algorithm")
    content: list[Part] = [
        f"{count} scenes by polarised direct RT, with Raman light and noise, through slits of "
        f"{', '.join(f'{width:g}' for width in SLITS.fwhm_nm)} nm. Ozone and temperature are random, on fine "
        "levels, and include ozone holes. The aerosol varies, the clouds are scattering layers, and some "
        "scenes hold SO2. The retrieval is told the ground's albedo and pressure, and nothing more.",
        statistics_table(
            columns,
            "Given: 312-340 nm (wide), 325-335 nm (narrow), or the wide band and the true profile (apriori). "
            "Retrieved / true column - 1. The rms errors are of all pixels without SO2, usable or not. A "
            f"thick cloud has an optical depth of {realistic.THICK_DEPTH:g} or more, and covers at least "
            f"{realistic.THICK_COVER:.0%} of its pixel; its error is against its middle.",
            decimals=2,
        ),
        Picture(_errors_figure(plotted), "Column errors with the whole band, for all the slits."),
        statistics_table(effects, "How far a fault of the instrument moves the usable columns.", decimals=2),
    ]
    return Section("Total columns of realistic scenes", content), {"realistic": columns, "faults": effects}
