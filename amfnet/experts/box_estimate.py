"""A rough model of box AMFs, so that the networks need learn only its errors.

A box AMF is nearly the share of the light that has been below its level, times the slant of that light's
path there. Let t be the scattering depth above a level, with the aerosol's counted (1 - asymmetry) times.
A beam of secant m reaches the level directly, as exp(-m t), or diffusely: by diffusion theory, of the light
scattered at the depth s the share (s + 2/3) / (t + 4/3) arrives. By reciprocity the same holds on the way to
the sensor. The product of the two transmissions tells how much light turns back in a layer, or at the floor.

The constants here need only be roughly right. As in ``features``, arrays are (quantity, scene), and the
export runs this code on symbolic tensors.
"""

from typing import NamedTuple

import numpy as np

from amfnet.emulator.features import Array
from amfnet.physics import box_air

ASYMMETRY = 0.7
_AEROSOL_TOP, _AEROSOL_TAPER, _AEROSOL_ABSORPTION = 0.22, 0.04, 0.05  # the first two are in x
_CURVATURE = 0.0022  # twice the air's scale height over the Earth's radius
_PATH_X, _OZONE_X = 0.5, 3.5  # a beam's secant is taken this far above a layer, and for ozone at this x
_DIFFUSE_PATH = 2.0  # the mean secant of isotropic light
_DIFFUSE_OZONE_PATH = 1.6  # less through a thick absorber, where the steep rays survive
#: Groups of Umkehr layers. Each one's ozone is a smooth step in ln p, of this middle in hPa and this width.
SLABS = np.array([0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4]) == np.arange(5)[:, None]
_STEPS = (520.0, 0.7), (110.0, 0.7), (32.0, 0.7), (9.0, 0.7), (2.3, 0.7)


class Medium(NamedTuple):
    """Rows (1, n) that the estimate rests on."""

    cos_sun: Array
    cos_view: Array
    backscatter: Array  #: minus the cosine of the scattering angle
    albedo: Array
    log_pressure: Array  #: of the floor, in hPa
    air: Array  #: vertical optical depths
    aerosol: Array
    ozone: Array  #: (5, n): of the SLABS, with their parts under the floor


class Estimate(NamedTuple):
    """The estimate's results."""

    layer_amf: Array  #: (layer, n)
    reflectance: Array  #: (1, n)
    below: Array  #: (layer, n): the reflectance by light that has been below each layer's middle
    floor: Array  #: (1, n): the reflectance by light that has met the floor


class _Column(NamedTuple):
    """Optical depths (layer, n). Those above a layer count from its middle."""

    scattering: Array
    scattering_above: Array
    absorption_above: Array


class _Beam(NamedTuple):
    """Transmissions (layer, n) between space and the layers, along one direction."""

    secant: Array
    direct: Array
    diffuse: Array


def _ozone_above(medium: Medium, x: np.ndarray) -> Array:
    halves = medium.ozone / 2
    depth = np.ones((1, len(SLABS))) @ halves
    for index, (middle_hpa, width) in enumerate(_STEPS):
        step = np.tanh(medium.log_pressure / width - (x + np.log(middle_hpa)) / width)
        depth = step * halves[index : index + 1] + depth
    return depth


def _up_to_middles(layers: int) -> np.ndarray:
    """This @ the layers' amounts is the amount below the middle of each. Its transpose gives that above."""
    return np.tri(layers) - np.eye(layers) / 2


def _beam(cosine: Array, column: _Column, x: np.ndarray) -> _Beam:
    secant = 1 / np.sqrt(cosine * cosine + _CURVATURE * (x + _PATH_X))
    ozone_secant = 1 / np.sqrt(cosine * cosine + _OZONE_X * _CURVATURE)
    direct = np.exp(-(secant * column.scattering_above + ozone_secant * column.absorption_above))
    dimming = np.exp(column.absorption_above * -_DIFFUSE_OZONE_PATH)
    scattered = direct * secant * column.scattering * (column.scattering_above + 2 / 3) / dimming
    diffuse = (_up_to_middles(len(x)).T @ scattered) * dimming / (column.scattering_above + 4 / 3)
    return _Beam(secant, direct, diffuse)


def estimate(medium: Medium, levels: int) -> Estimate:
    """For the layers of ``box_air.edges(levels)``."""
    edges = box_air.edges(levels)
    x = (edges[1:, None] + edges[:-1, None]) / 2
    aerosol_above = np.logaddexp(0, (_AEROSOL_TOP - edges) / _AEROSOL_TAPER)
    at_edges = np.column_stack([np.exp(-edges), aerosol_above / aerosol_above[0]])  # shares of the two above
    within, above = -np.diff(at_edges, axis=0), (at_edges[1:] + at_edges[:-1]) / 2
    depths = np.concatenate([medium.air, (1 - ASYMMETRY) * medium.aerosol])
    absorption = _ozone_above(medium, x) + (_AEROSOL_ABSORPTION * above[:, 1:]) @ medium.aerosol
    column = _Column(within @ depths, above @ depths, absorption)
    sun, view = _beam(medium.cos_sun, column, x), _beam(medium.cos_view, column, x)

    forward = 1 + ASYMMETRY**2 + 2 * ASYMMETRY * medium.backscatter
    rayleigh_phase = 0.75 + 0.75 * medium.backscatter * medium.backscatter
    aerosol_phase = (1 - ASYMMETRY**2) / (forward * np.sqrt(forward))
    phase = (within / 4) @ np.concatenate([medium.air * rayleigh_phase, medium.aerosol * aerosol_phase])
    slant_sun, slant_view = sun.direct * sun.secant, view.direct * view.secant
    all_sun, all_view = slant_sun + _DIFFUSE_PATH * sun.diffuse, slant_view + _DIFFUSE_PATH * view.diffuse
    once = slant_sun * slant_view
    turned = phase * once + column.scattering * (all_sun * all_view - once) / 4

    down, up = sun.direct + sun.diffuse, view.direct + view.diffuse
    whole = column.scattering_above[0:1]
    floor = medium.albedo * down[0:1] * up[0:1] / (1 - medium.albedo * whole / (whole + 4 / 3))
    reflectance = floor + np.ones((1, levels - 1)) @ turned
    below = floor + _up_to_middles(levels - 1) @ turned
    return Estimate((all_sun / down + all_view / up) * below / reflectance, reflectance, below, floor)
