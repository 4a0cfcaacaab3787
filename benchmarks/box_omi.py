"""Box AMFs against NASA's OMI scattering weights at 313 nm: ``python -m benchmarks.box_omi OMSO2G.he5``."""

import sys
from pathlib import Path

import h5py
import numpy as np

import amfnet
from benchmarks.measure import show

_FIELDS = "HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields"
_WAVELENGTH_NM = 313.0
_LOWEST_SHARE = 0.8  # of the floor's pressure: nearer to it NASA's weights are too coarse to compare


def differences_percent(path: Path) -> dict[str, np.ndarray]:
    """Emulator less NASA, for every layer of the clear and of the overcast pixels."""
    with h5py.File(path) as file:
        fields = {name: values[:] for name, values in file[_FIELDS].items()}
    theirs, bottom_hpa = np.moveaxis(fields["ScatteringWeight"], 1, -1), fields["LayerBottomPressure"]
    level_hpa = (bottom_hpa + np.r_[0, bottom_hpa[:-1]]) / 2  # the layers run from the top down
    differences = {}
    for kind, cloud_share, floor in (("clear", 0, "TerrainPressure"), ("overcast", 1, "CloudPressure")):
        pixels = (fields["CloudRadianceFraction"] == cloud_share) & (fields["ColumnAmountO3"] > 0)
        pixels &= theirs[..., 0] > 0
        floor_hpa = np.minimum(fields[floor], fields["TerrainPressure"])[pixels]
        ours = amfnet.BoxEmulator.load().box_amf(
            solar_zenith_deg=fields["SolarZenithAngle"][pixels],
            viewing_zenith_deg=fields["ViewingZenithAngle"][pixels],
            relative_azimuth_deg=180 - fields["RelativeAzimuthAngle"][pixels],  # NASA's 0 is forward
            albedo=fields["Reflectivity342"][pixels],
            pressure_hpa=floor_hpa,
            ozone_du=fields["ColumnAmountO3"][pixels],
            wavelength_nm=_WAVELENGTH_NM,
            level_hpa=level_hpa,
        )
        compared = level_hpa <= _LOWEST_SHARE * floor_hpa[:, None]
        differences[kind] = 100 * (ours[compared] / theirs[pixels][compared] - 1)
    return differences


if __name__ == "__main__":
    for kind, percent in differences_percent(Path(sys.argv[1])).items():
        size = np.median(np.abs(percent))
        show(f"{kind}: median size of {percent.size} differences", f"{size:.2f} %", "2.5 %", size <= 2.5)
        show(
            "  median, and 5th and 95th percentile",
            "{:+.2f}, {:+.1f}, {:+.1f} %".format(*np.percentile(percent, [50, 5, 95])),
        )
