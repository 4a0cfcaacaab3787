import numpy as np
import pytest

from amfnet.physics.raman_share import raman_share

INELASTIC, DEPOLARISATION, DEPTH = 0.0384, 0.031, 0.81  # of air at 330 nm, from sea level


def phase(cosine, depolarisation=DEPOLARISATION):
    anisotropic = 2 * (1 - depolarisation) / (2 + depolarisation)
    return 1 - anisotropic + anisotropic * 0.75 * (1 + cosine**2)


def elastic(cosine):
    """The Cabannes line's part of a scattering."""
    return (1 - INELASTIC) * phase(cosine, DEPOLARISATION / 4) / phase(cosine)


def monte_carlo(random, sun_deg, view_deg, azimuth_deg, albedo, pressure_hpa, photons=5000):
    """1 - Cabannes light / all light, in a flat Rayleigh atmosphere, by local estimates. z points down."""
    sun, view, azimuth = np.radians([sun_deg, view_deg, azimuth_deg])
    out = np.array([-np.sin(view) * np.cos(azimuth), np.sin(view) * np.sin(azimuth), -np.cos(view)])
    floor, light, cabannes = DEPTH * pressure_hpa / 1013.25, 0, 0
    depth, weight, unshifted = np.zeros(photons), np.ones(photons), np.ones(photons)
    heading = np.tile([np.sin(sun), 0, np.cos(sun)], (photons, 1))
    while depth.size:
        depth = depth + heading[:, 2] * random.exponential(size=depth.size)
        inside = (depth > 0) & (weight > 1e-4)
        depth, heading, weight, unshifted = (own[inside] for own in (depth, heading, weight, unshifted))
        landed, depth = depth >= floor, np.minimum(depth, floor)
        weight = weight * np.where(landed, albedo, 1)
        seen = weight * np.where(landed, 1, phase(heading @ out) / 4 / np.cos(view)) * np.exp(depth / out[2])
        light += seen.sum()
        cabannes += (seen * unshifted * np.where(landed, 1, elastic(heading @ out))).sum()
        turned = random.normal(size=heading.shape)
        turned /= np.linalg.norm(turned, axis=1, keepdims=True)
        cosine = (turned * heading).sum(axis=1)
        weight = weight * np.where(landed, 2 * np.abs(turned[:, 2]), phase(cosine))
        unshifted = unshifted * np.where(landed, 1, elastic(cosine))
        turned[landed, 2] = -np.abs(turned[landed, 2])
        heading = turned
    return 1 - cabannes / light


def test_the_formula_follows_a_monte_carlo_model_in_new_scenes():
    random = np.random.default_rng(21)
    scenes = random.uniform([0, 0, 0, 0, 200], [85, 65, 180, 1, 1013], (25, 5))
    errors = raman_share(*scenes.T) - [monte_carlo(random, *scene) for scene in scenes]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0, abs=0.003)
