import numpy as np
import pandas as pd
import pytest

from amfnet.validation.realistic import column_figures


def test_the_figures_count_the_pixels_that_they_say():
    pixels = pd.DataFrame(
        [
            (30, False, True, 3.0, 2.0, 30.0),
            (79, False, False, -4.0, 1.0, np.nan),
            (85, False, True, -6.0, 2.0, -40.0),
            (30, True, True, 2.0, 2.0, 200.0),
            (85, False, False, np.nan, np.nan, np.nan),
        ],
        columns=["solar_zenith_deg", "so2", "usable", "error", "sigma", "cloud_error_hpa"],
    ).assign(snow=[False, False, False, True, False])
    assert column_figures(pixels) == pytest.approx(
        {
            "rms_below_sza_80_percent": 5 / 2**0.5,
            "rms_above_sza_80_percent": 6,
            "no_column": 1,
            "usable_percent": 60,
            "worst_usable_percent": 6,
            "within_two_sigma_percent": 200 / 3,
            "worst_usable_with_so2_percent": 2,
            "thick_cloud_rms_hpa": 50 / 2**0.5,
            "thick_cloud_over_snow_rms_hpa": 200,
        }
    )
