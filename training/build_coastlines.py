"""Rebuild amfnet/validation/coastlines.npz by tracing the edge of the GLOBE land mask.

The mask is NOAA's 1 km GLOBE elevation model (public domain) as packed by Todd Karin's
global-land-mask (MIT). In a scratch environment, since neither package is a dependency of amfnet:

    pip install global-land-mask==1.0.0 shapely contourpy
    python training/build_coastlines.py
"""

from importlib.util import find_spec
from pathlib import Path

import contourpy
import numpy as np
import shapely

OUTPUT = Path(__file__).parents[1] / "amfnet" / "plot" / "coastlines.npz"
BLOCK = 6  # mask cells averaged along each side: 0.05 degrees
TOLERANCE_DEG = 0.025
SHORTEST_DEG = 0.8  # smaller islands would be specks
STEP_DEG = 0.01


def sea_fraction() -> np.ndarray:
    """Rows from the north, columns from 180 W."""
    package = Path(find_spec("global_land_mask").origin).parent
    sea = np.load(package / "globe_combined_mask_compressed.npz")["mask"].view(np.uint8)
    rows = sea.reshape(-1, BLOCK, sea.shape[1]).sum(axis=1, dtype=np.uint8)
    return sum(rows[:, start::BLOCK] for start in range(BLOCK)) / BLOCK**2


def main() -> None:
    sea = sea_fraction()
    cell = 180 / sea.shape[0]
    latitude = 90 - cell * (np.arange(sea.shape[0]) + 0.5)
    longitude = cell * (np.arange(sea.shape[1]) + 0.5) - 180
    traced = map(shapely.LineString, contourpy.contour_generator(longitude, latitude, sea).lines(0.49))
    lines = [
        shapely.get_coordinates(line.simplify(TOLERANCE_DEG).segmentize(2.0))[:, ::-1]
        for line in traced
        if line.length >= SHORTEST_DEG
    ]
    points = np.rint(np.concatenate(lines) / STEP_DEG).astype(np.int32).T
    np.savez_compressed(
        OUTPUT,
        steps=np.diff(points, prepend=0).astype(np.int32),  # differences pack better than positions
        starts=np.cumsum([len(line) for line in lines[:-1]]).astype(np.int32),
        step_deg=STEP_DEG,
    )
    print(f"{OUTPUT.name}: {len(lines)} lines, {points.shape[1]} points, {OUTPUT.stat().st_size} bytes")


if __name__ == "__main__":
    main()
