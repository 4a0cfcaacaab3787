"""Rotational Raman scattering by N2 and O2, the cause of the Ring effect (Chance and Spurr 1997)."""

from functools import cache
from typing import NamedTuple

import numpy as np

from amfnet.physics.spectra import ATLAS_NM

_SECOND_RADIATION_CONSTANT = 1.438777  # cm K
_AIR_TEMPERATURE_K = 250.0  # where most of the scattering happens


class Molecule(NamedTuple):
    mixing_ratio: float
    rotation_cm1: float
    distortion_cm1: float
    spin_weights: tuple[int, int]  #: of even and of odd rotational levels
    anisotropy_cm3: float  #: of the polarisability at 330 nm


NITROGEN = Molecule(0.7808, 1.98957, 5.76e-6, (6, 3), 7.47e-25)
OXYGEN = Molecule(0.2095, 1.43768, 4.85e-6, (0, 1), 1.247e-24)


def molecule_lines(molecule: Molecule, temperature_k: float) -> tuple[np.ndarray, np.ndarray]:
    """Energy given to the molecule (cm-1) and strength (population x Placzek-Teller factor) of each line.

    The spin splitting of O2, 2 cm-1 or 0.02 nm, is left out.
    """
    level = np.arange(36)
    rotation = level * (level + 1.0)
    energy = molecule.rotation_cm1 * rotation - molecule.distortion_cm1 * rotation**2
    weight = np.take(molecule.spin_weights, level % 2) * (2 * level + 1)
    population = weight * np.exp(-_SECOND_RADIATION_CONSTANT * energy / temperature_k)
    population /= population.sum()
    lower, gap = level[:-2], energy[2:] - energy[:-2]
    coupling = 1.5 * (lower + 1) * (lower + 2) / (2 * lower + 3)
    strength = np.r_[
        population[:-2] * coupling / (2 * lower + 1), population[2:] * coupling / (2 * lower + 5)
    ]
    return np.r_[gap, -gap][strength > 0], strength[strength > 0]


@cache
def air_lines() -> tuple[np.ndarray, np.ndarray]:
    """Shifts in cm-1, and shares that sum to one, of the lines of air."""
    shifts, shares = [], []
    for molecule in (NITROGEN, OXYGEN):
        shift, strength = molecule_lines(molecule, _AIR_TEMPERATURE_K)
        shifts.append(shift)
        shares.append(
            strength * molecule.mixing_ratio * molecule.anisotropy_cm3**2 * (1e7 / 330 - shift) ** 3
        )
    return np.concatenate(shifts), np.concatenate(shares) / np.concatenate(shares).sum()


def redistribute(spectrum: np.ndarray) -> np.ndarray:
    """A spectrum on ATLAS_NM after one Raman scattering. Good from 3 nm inside the grid's ends."""
    shift, share = air_lines()
    return share @ np.interp(1e7 / (1e7 / ATLAS_NM + shift[:, None]), ATLAS_NM, spectrum)
