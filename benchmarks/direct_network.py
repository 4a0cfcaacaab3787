"""The one-step network on simulated collocations: python benchmarks/direct_network.py [RECIPE...]

The data are those of ``python -m amfnet.direct.example``. The recipes are bagged (the default) and paper.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.onestep import chain, report
from amfnet.onestep.example import Campaign, write_campaign

PAPER_RMS_DU = 11.0  # Müller et al. (2002), on real GOME collocations


def show(recipe: str, found: chain.Collocations, truth: pd.DataFrame, folder: Path) -> None:
    settings, remarks = chain.Settings(recipe), chain.Remarks()
    result = chain.train(found, settings, remarks)
    summary = report.summarise(result, settings, remarks)
    page = report.write_folder(folder / recipe, result, summary).read_text(encoding="utf-8")
    test, pairs = summary["test"], chain.tested(result.pairs).merge(truth)
    print(f"{recipe}: {test['pairs']:,} pairs at {test['stations']} held-out stations, all simulated")
    print(f"  rms against the stations: {test['rms_du']:.1f} DU (the paper: {PAPER_RMS_DU:g} DU)")
    error = np.sqrt(np.mean((pairs["satellite_du"] - pairs["true_du"]) ** 2))
    print(f"  rms against the true ozone: {error:.1f} DU")
    for label, key in (("without", "test_without_age"), ("with", "test")):
        drift, sigma = summary[key]["drift_percent_per_decade"].values()
        print(
            f"  drift {label} the age input: {drift:+.1f} ± {sigma:.1f} % per decade, "
            f"{abs(drift) / sigma:.1f} sigma"
        )
    parts = [name for name in ("Table 1", "Fig. 2", "Fig. 3") if f"{name}." in page]
    print(f"  the report has: {', '.join(parts)}")


def main(recipes: tuple[str, ...] = ("bagged",)) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_campaign(folder, Campaign())
        ground = folder / "ground.csv"
        found = chain.collocate([folder / "level1"], ground, chain.Settings(), chain.Remarks())
        truth = pd.read_csv(ground, usecols=["station", "date", "true_du"], parse_dates=["date"])
        for recipe in recipes:
            show(recipe, found, truth, folder)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or ("bagged",))
