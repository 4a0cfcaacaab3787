"""Rotational Raman scattering by N2 and O2, the cause of the Ring effect (Chance and Spurr 1997)."""

from functools import cache
from typing import NamedTuple

import numpy as np

from amfnet.physics.window import Window

_SECOND_RADIATION_CONSTANT = 1.438777  # h c / k, in cm K
_AIR_TEMPERATURE_K = 250.0  # where most of the scattering happens
_ROTATIONAL_LEVELS = 36  # higher ones hold under 1e-4 of the molecules
_NM_PER_CM = 1e7


class Molecule(NamedTuple):
    mixing_ratio: float
    rotation_cm1: float  #: the rotational constant B
    distortion_cm1: float  #: the centrifugal distortion constant D
    spin_weights: tuple[int, int]  #: of even and of odd rotational levels
    anisotropy_cm3: float  #: of the polarisability at 330 nm; only the ratio of the two gases' matters


NITROGEN = Molecule(0.7808, 1.98957, 5.76e-6, (6, 3), 7.47e-25)
OXYGEN = Molecule(0.2095, 1.43768, 4.85e-6, (0, 1), 1.247e-24)


def molecule_lines(molecule: Molecule, temperature_k: float) -> tuple[np.ndarray, np.ndarray]:
    """The energy given to the molecule, in cm-1, and the strength of each line: two arrays (line,).

    Level J has the energy B J (J + 1) - D J^2 (J + 1)^2, and a Boltzmann population. A line's strength is the
    population of the level that it starts from, times the Placzek-Teller factor

        3 (J + 1) (J + 2) / (2 (2 J + 1) (2 J + 3))   from J up to J + 2 (Stokes)
        3 (J + 1) (J + 2) / (2 (2 J + 5) (2 J + 3))   from J + 2 down to J (anti-Stokes)

    The spin splitting of O2, 2 cm-1 or 0.02 nm, is left out.
    """
    level = np.arange(_ROTATIONAL_LEVELS)
    rotation = level * (level + 1.0)
    energy = molecule.rotation_cm1 * rotation - molecule.distortion_cm1 * rotation**2
    degeneracy = np.take(molecule.spin_weights, level % 2) * (2 * level + 1)
    population = degeneracy * np.exp(-_SECOND_RADIATION_CONSTANT * energy / temperature_k)
    population /= population.sum()

    lower = level[:-2]
    gap = energy[2:] - energy[:-2]
    coupling = 1.5 * (lower + 1) * (lower + 2) / (2 * lower + 3)
    stokes = population[:-2] * coupling / (2 * lower + 1)
    anti_stokes = population[2:] * coupling / (2 * lower + 5)
    shift, strength = np.concatenate([gap, -gap]), np.concatenate([stokes, anti_stokes])
    return shift[strength > 0], strength[strength > 0]


@cache
def air_lines(wavelength_nm: float) -> tuple[np.ndarray, np.ndarray]:
    """Shifts in cm-1, and shares of the scattered energy that sum to one, of the lines of air.

    A line's share is its strength x mixing ratio x anisotropy^2 x scattered wavenumber^3, for light of this
    wavelength.
    """
    shifts, shares = [], []
    for molecule in (NITROGEN, OXYGEN):
        shift, strength = molecule_lines(molecule, _AIR_TEMPERATURE_K)
        scattered_cm1 = _NM_PER_CM / wavelength_nm - shift
        shifts.append(shift)
        shares.append(strength * molecule.mixing_ratio * molecule.anisotropy_cm3**2 * scattered_cm1**3)
    share = np.concatenate(shares)
    return np.concatenate(shifts), share / share.sum()


def redistribute(spectrum: np.ndarray, grid: Window) -> np.ndarray:
    """Raman[S](nu) = sum over lines of share x S(nu + shift): a spectrum after one Raman scattering.

    Both spectra are on ``grid.grid_nm``, in one unit. The lines reach 250 cm-1, which is 2.7 nm at 330 nm;
    nearer than that to the grid's ends the result is not to be used.
    """
    shift, share = air_lines(grid.centre_nm)
    source_nm = _NM_PER_CM / (_NM_PER_CM / grid.grid_nm + shift[:, None])
    return share @ np.interp(source_nm, grid.grid_nm, spectrum)
