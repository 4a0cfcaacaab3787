"""Errors, kernels and degrees of freedom of the joint fit, from its own Jacobians (Rodgers 2000, chapter 3).

The column above the ground changes with the state by h. With the covariance S, the Jacobian K and the weights
W,

    gain = W K S h                 the column's change per unit change in each channel
    noise variance = h' S (K' W K) S h
    smoothing error = ((K' W K) S h - h) x the scatter of each unknown

As S is the inverse of K' W K + 1 / sigma^2, the vector (K' W K) S h is h - S h / sigma^2.
"""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record
from amfnet.retrieval.fit.estimation import times
from amfnet.retrieval.fit.small_matrices import in_channels
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import Linearised
from amfnet.retrieval.ozone.joint.light import Light, LinearLight
from amfnet.retrieval.ozone.joint.rows import Rows
from amfnet.retrieval.ozone.joint.step import Solved

_PROFILE = slice(unknown.COLUMN, unknown.SHAPE.stop)


@dataclass(frozen=True)
class Budget(Record):
    """Arrays (pixel,). Errors are one sigma of the column, in DU."""

    fit: np.ndarray  #: from noise, and from the unknowns of the instrument, the temperature and other gases
    profile: np.ndarray
    cloud: np.ndarray
    albedo: np.ndarray
    per_amf: np.ndarray  #: the column's change for a relative error of 1 in every AMF
    kernel: np.ndarray  #: (pixel, layer): per DU added to the part of a layer above the ground, else 0
    degrees_of_freedom: np.ndarray  #: of the profile: 1 for the column, and what is seen of its shape


def column_gradient(linear: LinearLight, by_profile: np.ndarray) -> np.ndarray:
    """h (pixel, unknown), in DU. ``by_profile`` is as in ``Rows.linearise``."""
    gradient = np.zeros((len(by_profile), unknown.N_UNKNOWNS))
    gradient[:, _PROFILE] = np.einsum("pul,pl->pu", by_profile, linear.above_ground)
    return gradient


def budget(
    rows: Rows,
    row: np.ndarray,
    linear: LinearLight,
    linearised: Linearised,
    solved: Solved,
    gradient: np.ndarray,
    scatter: np.ndarray,
    profile_du: np.ndarray,
) -> Budget:
    """``gradient`` is h, and ``scatter`` (pixel, unknown) how far each unknown may be from its prior."""
    covariance = solved.posterior.covariance
    response = times(covariance, gradient)
    unseen = response / solved.sigma**2
    seen = gradient - unseen
    scatter = np.maximum(scatter, solved.sigma)
    smoothing_variance = np.square(unseen * scatter)
    from_shape = smoothing_variance[:, _PROFILE].sum(axis=1)
    from_pressure = smoothing_variance[:, unknown.CLOUD_PRESSURE]
    from_others = smoothing_variance.sum(axis=1) - from_shape - from_pressure

    gain = solved.weights * in_channels(response, linearised.jacobian)
    by_radiance = rows.at_nodes(row, gain)
    by_share = rows.at_nodes(row, gain * linearised.by_raman_share)

    def effect(change: Light) -> np.ndarray:
        return np.vecdot(by_radiance, change.log_radiance) + np.vecdot(by_share, change.raman_share)

    by_layer = np.einsum("pn,pln->pl", by_radiance, linear.by_layer)
    resolution = 1 - np.einsum("puu->pu", covariance) / solved.sigma**2
    return Budget(
        fit=np.sqrt(np.vecdot(response, seen) + np.maximum(from_others, 0)),
        profile=np.sqrt(from_shape),
        cloud=np.sqrt(from_pressure + effect(linear.from_cloud_fraction) ** 2),
        albedo=np.abs(effect(linear.from_albedo)),
        per_amf=np.abs(np.vecdot(by_layer, profile_du)),
        kernel=np.where(linear.above_ground > 0, by_layer / linear.above_ground, 0),
        degrees_of_freedom=resolution[:, _PROFILE].sum(axis=1),
    )
