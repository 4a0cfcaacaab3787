"""Errors, kernels and degrees of freedom of the joint fit, from its own Jacobians (Rodgers 2000, chapter 3).

The column above the ground changes with the state by h. With the covariance S, the Jacobian K and the weights
W,

    gain = W K S h                 the column's change per unit change in each channel
    noise variance = h' S (K' W K) S h
    smoothing error = ((K' W K) S h - h) x the scatter of each unknown

As S is the inverse of K' W K + 1 / sigma^2, the vector (K' W K) S h is h - S h / sigma^2.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet._runtime.fusion.fused import Fused
from amfnet._runtime.fusion.tracing import contracted
from amfnet.physics.records import Record
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.light import Light, LinearLight
from amfnet.retrieval.ozone.joint.step import Solved

_PROFILE = slice(unknown.COLUMN, unknown.SHAPE.stop)


class Sensitivities(NamedTuple):
    """What the budget needs of a LinearLight. Arrays end in (node, pixel)."""

    from_cloud_fraction: Light
    from_albedo: Light
    by_scaling: np.ndarray  #: d ln I per relative change in every layer's ozone
    #: (layer, ...): d ln I per DU added to the part of a layer above the ground, else 0; for kernels alone
    by_layer_above: np.ndarray | None

    @classmethod
    def of(cls, linear: LinearLight, profile_du: np.ndarray, kernels: bool) -> "Sensitivities":
        above = linear.above_ground[:, None]
        return cls(
            linear.from_cloud_fraction,
            linear.from_albedo,
            contracted(linear.by_layer, profile_du.T[:, None]),
            np.where(above > 0, linear.by_layer / above, 0) if kernels else None,
        )


@dataclass(frozen=True)
class Budget(Record):
    """Arrays (pixel,). Errors are one sigma of the column, in DU."""

    fit: np.ndarray  #: from noise, and from the unknowns of the instrument, the temperature and other gases
    profile: np.ndarray
    cloud: np.ndarray
    albedo: np.ndarray
    per_amf: np.ndarray  #: the column's change for a relative error of 1 in every AMF
    degrees_of_freedom: np.ndarray  #: of the profile: 1 for the column, and what is seen of its shape
    kernel: np.ndarray | None  #: (pixel, layer): per DU added to the part of a layer above the ground, else 0


@Fused
def budget(light: Sensitivities, solved: Solved, gradient: np.ndarray, scatter: np.ndarray) -> Budget:
    """``gradient`` is h for the profile's unknowns, and ``scatter`` how far each may be from its prior.

    Both are (unknown, pixel).
    """
    response, sigma = solved.response.T, solved.sigma.T
    unseen = response / (sigma * sigma)
    seen = np.concatenate([gradient - unseen[_PROFILE], -unseen[_PROFILE.stop :]])
    smoothing = unseen * np.maximum(scatter, sigma)
    variance = smoothing * smoothing
    from_others = variance[unknown.TEMPERATURE] + variance[unknown.CLOUD_PRESSURE + 1 :].sum(axis=0)
    by_radiance, by_share = solved.by_radiance.T, solved.by_share.T

    def effect(change: Light) -> np.ndarray:
        return contracted(by_radiance, change.log_radiance) + contracted(by_share, change.raman_share)

    from_fraction, by_layer = effect(light.from_cloud_fraction), light.by_layer_above
    return Budget(
        fit=np.sqrt(contracted(response, seen) + from_others),
        profile=np.sqrt(variance[_PROFILE].sum(axis=0)),
        cloud=np.sqrt(variance[unknown.CLOUD_PRESSURE] + from_fraction * from_fraction),
        albedo=np.abs(effect(light.from_albedo)),
        per_amf=np.abs(contracted(by_radiance, light.by_scaling)),
        degrees_of_freedom=(1 - solved.variances.T / (sigma * sigma))[_PROFILE].sum(axis=0),
        kernel=None if by_layer is None else contracted(by_layer.transpose(1, 0, 2), by_radiance[:, None]).T,
    )
