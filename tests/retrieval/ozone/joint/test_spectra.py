"""The compiled variances and dimness, against their rules written out in numpy."""

from types import SimpleNamespace

import numpy as np
import pytest

from amfnet._runtime.linear import in_vectors
from amfnet.retrieval.ozone.joint.spectra import measured_spectra


@pytest.mark.parametrize("with_noise", [False, True])
def test_variance_and_dimness(with_noise):
    rng, shape = np.random.default_rng(0), (3, 5, 70)
    radiance = rng.uniform(1, 9, shape).astype(np.float32)
    radiance[rng.random(shape) < 0.2] = np.nan
    noise, good = rng.uniform(1e-3, 3e-3, shape).astype(np.float32), np.isfinite(radiance)
    log_sun, inside = (
        rng.uniform(2, 3, (3, 70)).astype(np.float32),
        np.arange(70) > rng.integers(40, size=(3, 1)),
    )
    rms = rng.uniform(0, 1e-3, (3, 5))
    doas = SimpleNamespace(rms=rms, shift_nm=0 * rms, offset=0 * rms)

    dimness = np.nanmean(np.where(inside[:, None], radiance, np.nan), axis=-1, keepdims=True) / radiance
    variance = (noise / radiance) ** 2 if with_noise else np.maximum(rms, 2e-4)[..., None] ** 2 * dimness
    # No channel has less than half the variance of its better neighbour, if it has one.
    around = np.pad(variance, [(0, 0), (0, 0), (1, 1)], constant_values=np.nan)
    variance = np.where(good, np.fmax(variance, np.fmin(around[..., :-2], around[..., 2:]) / 2), np.inf)

    given = log_sun, np.ones((3, 70), bool), in_vectors(inside), radiance, noise if with_noise else None
    found = measured_spectra(*given, doas)
    for values, expected, padding in (
        (found.block.variance, variance, np.inf),
        (found.block.dimness, np.where(good, dimness, 0), 0),
    ):
        np.testing.assert_allclose(
            values[found.place, :70], expected.swapaxes(0, 1).reshape(15, 70), rtol=3e-6
        )
        assert (values[:, 70:] == padding).all()
