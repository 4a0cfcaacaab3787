from pathlib import Path

from amfnet.cli import options


def command(output: options.Folder = Path("demo"), weights: options.Weights = None) -> None:
    """Retrieve a small packaged orbit, compare it with its known ozone, and draw a map."""
    import numpy as np

    import amfnet
    from amfnet.data.level2.files import write_level2
    from amfnet.plot.maps import swath_map
    from amfnet.plot.style import save_figure

    with amfnet.open_level1(Path(amfnet.__file__).parent / "simulation" / "demo_orbit.nc") as level1:
        level2 = amfnet.retrieve(level1, weights=weights)
        truth = level1["true_ozone_total_column"].values
    write_level2(level2, output / "ozone.nc")
    save_figure(swath_map(level2, title="Total ozone from a simulated orbit"), output / "ozone.png")
    good = level2["qa_value"].values >= 0.5
    error = 100 * (level2["ozone_total_column"].values / truth - 1)[good]
    stated = 100 * (level2["ozone_total_column_uncertainty"].values / truth)[good]
    print("An orbit simulated by direct RT, with clouds, noise and ozone profiles unknown to the retrieval.")
    print(f"{good.sum()} of {good.size} pixels have qa_value >= 0.5.")
    print(
        f"Error against the truth: mean {error.mean():+.2f} %, rms {np.sqrt(np.mean(error**2)):.2f} % "
        f"(stated uncertainty: rms {np.sqrt(np.mean(stated**2)):.2f} %)."
    )
    print(f"Level 2 is in {output / 'ozone.nc'}, the map in {output / 'ozone.png'}.")
