"""What a level-1 Dataset holds, from a sample of its scanlines."""

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.level1.layout import REQUIRED, VARIABLES
from amfnet.data.netcdf.lazy import spread
from amfnet.physics.window import Window
from amfnet.validation.inspection.verdicts import Check, Verdict

_MOST_SCANLINES, _LEAST_SCANLINES = 24, 3
_MOST_RADIANCES = 4_000_000  # in the sample, which bounds time and memory
#: Above this solar zenith angle a pixel says little about the file: it is dark, and may be blank by design.
SUNLIT_DEG = 75.0
_MANY_FILLS = 0.3  # OMI's row anomaly, the worst known, takes about this share of its pixels


def sampled(level1: xr.Dataset, window: Window) -> xr.Dataset:
    """Scanlines spread over the file, with the window's channels, in memory. ``scanline`` numbers them."""
    inside = np.flatnonzero(window.contains(level1["wavelength"].values).any(axis=0))
    part = level1[[name for name in (*VARIABLES, "time") if name in level1.variables]]
    part = part.assign_coords(scanline=np.arange(level1.sizes["scanline"]))
    affordable = _MOST_RADIANCES // (inside.size * level1.sizes["ground_pixel"])
    lines = spread(level1.sizes["scanline"], int(np.clip(affordable, _LEAST_SCANLINES, _MOST_SCANLINES)))
    return part.isel(scanline=lines, spectral_channel=slice(inside[0], inside[-1] + 1)).compute()


def sunlit(sample: xr.Dataset) -> np.ndarray:
    """The mask (scanline, ground_pixel) of the pixels under a high sun."""
    zenith = sample["solar_zenith_angle"].values
    return (zenith >= 0) & (zenith < SUNLIT_DEG)


def variable_table(sample: xr.Dataset) -> pd.DataFrame:
    """A row for each variable: variable, units, least, median, greatest and fill_percent."""
    rows = []
    for name in VARIABLES:
        if name in sample.variables:
            values = sample[name].values.astype(float)
            known = values[np.isfinite(values)]
            least, median, greatest = np.percentile(known, [0, 50, 100]) if known.size else [np.nan] * 3
            rows.append(
                {
                    "variable": name,
                    "units": str(sample[name].attrs.get("units", "")),
                    "least": least,
                    "median": median,
                    "greatest": greatest,
                    "fill_percent": 100 * (1 - known.size / values.size),
                }
            )
    return pd.DataFrame(rows)


def check_fills(sample: xr.Dataset) -> Check:
    """The share of missing values in what a retrieval cannot do without. Spectra count only in daylight."""
    shares = {name: float(sample[name].isnull().mean()) for name in REQUIRED}
    day = sunlit(sample)
    if day.any():
        shares["radiance"] = float((~(sample["radiance"].values[day] > 0)).mean())
    else:
        del shares["radiance"]
    worst = max(shares, key=shares.__getitem__)
    if shares[worst] == 0:
        return Check("fills", Verdict.OK, "Nothing that a retrieval needs is missing.")
    message = f"{worst} has the most gaps: {shares[worst]:.1%} of its values are missing or flagged."
    if shares[worst] <= _MANY_FILLS:
        return Check("fills", Verdict.OK, message)
    verdict = Verdict.PROBLEM if shares[worst] == 1 else Verdict.DOUBTFUL
    return Check("fills", verdict, f"{message} If the file has values there, its flags or fills are misread.")
