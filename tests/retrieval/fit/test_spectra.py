"""The compiled logarithms and weights, against their rules written out in numpy."""

import numpy as np
import pytest

from amfnet.retrieval.fit.spectra import LEAST_GOOD_SHARE, clipped, log_spectra


def spoilt(rng, values, share):
    faults = rng.choice([np.nan, np.inf, -np.inf, 0, -1], values.shape)
    return np.where(rng.random(values.shape) < share * rng.random((*values.shape[:2], 1)), faults, values)


@pytest.mark.parametrize("channels", [17, 64, 147])
@pytest.mark.parametrize("with_noise", [False, True])
@pytest.mark.parametrize("pad", [False, True])
def test_values_weights_and_what_is_left_out(channels, with_noise, pad):
    rng, shape = np.random.default_rng(channels), (5, 40, channels)
    light = rng.uniform(1, 3, shape)
    light[:, ::4] = light[:, ::4].clip(max=2.8)
    radiance, noise = np.float32([spoilt(rng, 1e12 * light, 0.1), spoilt(rng, 1e9 * light**0.5, 0.6)])
    log_reference, fitted = rng.uniform(29, 30, (5, channels)), rng.random((5, channels)) > 0.1

    with np.errstate(all="ignore"):
        values, weights = np.log(radiance.astype(float)) - log_reference[:, None], (radiance / noise) ** 2
    good = np.isfinite(values) & fitted[:, None] & ~clipped(radiance)
    known = good & (noise > 0) & np.isfinite(noise)
    stated = with_noise & (known.sum(axis=-1) >= LEAST_GOOD_SHARE * good.sum(axis=-1))
    weights = np.where(stated[..., None], np.where(known, weights, 0), good)

    found = log_spectra(radiance, noise if with_noise else None, log_reference, fitted, pad)
    assert np.array_equal(found.noise_stated, stated) and (0.1 < stated.mean() < 0.9) == with_noise
    np.testing.assert_allclose(found.weights[..., :channels], weights, rtol=1e-6)
    np.testing.assert_allclose(found.values[..., :channels], np.where(weights > 0, values, 0), atol=5e-7)
    assert not found.weights[..., channels:].any() and not found.values[..., channels:].any()
