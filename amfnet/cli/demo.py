from pathlib import Path

from amfnet.cli import options


def command(output: options.Folder = Path("demo"), weights: options.Weights = None) -> None:
    """Retrieve a small packaged orbit, compare it with its known ozone, and draw a map."""
    import amfnet
    from amfnet.api.demo import errors_against_truth
    from amfnet.data.level2.files import write_level2
    from amfnet.plot.style import save_figure

    level1 = amfnet.open_demo()
    level2 = amfnet.retrieve(level1, weights=weights)
    write_level2(level2, output / "ozone.nc")
    save_figure(amfnet.plot.map(level2, title="Total ozone from a simulated orbit"), output / "ozone.png")
    errors = errors_against_truth(level1, level2)
    print("An orbit simulated by direct RT, with clouds, noise and ozone profiles unknown to the retrieval.")
    print(f"{errors.usable} of {errors.pixels} pixels have qa_value >= 0.5.")
    print(
        f"Error against the truth: mean {errors.mean_percent:+.2f} %, rms {errors.rms_percent:.2f} % "
        f"(stated uncertainty: rms {errors.stated_rms_percent:.2f} %)."
    )
    print(f"Level 2 is in {output / 'ozone.nc'}, the map in {output / 'ozone.png'}.")
