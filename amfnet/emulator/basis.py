"""The short spectrum: a few node wavelengths, and linear maps from them to every wavelength."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics.spectra import OzoneAbsorption
from amfnet.physics.window import STEP_NM, Window

#: The AMF wavelengths of GDP 3 and GDP 4 are always the first nodes.
FIXED_NODES_NM = (325.0, 325.5)
NODE_325_0, NODE_325_5 = 0, 1
#: The wavelengths of the maps, and of the cross sections, in the basis that all tables and weights have.
SPAN = Window(323.0, 337.0)
ABSORPTION_SPAN = Window(315.0, 345.0)
#: The same for the wide basis.
WIDE_SPAN = Window(311.0, 342.0)
WIDE_ABSORPTION_SPAN = Window(308.0, 345.0)
#: The maps reach this far beyond the fit window, for the wings of the widest slit.
_SLIT_MARGIN_NM = 2.0
#: Nodes keep this far from the ends of the maps, where little light counts.
_NODE_MARGIN_NM = 1.0
#: Smooth spectra join the sample with these sizes, by power of the wavelength. They then pass through the
#: map unchanged, and a fit's polynomial takes them out exactly.
_POLYNOMIAL_SIZES = (1e3, 30.0, 1.0)
_WIDE_POLYNOMIAL_SIZES = (1e3, 30.0, 3.0, 1.0)


@dataclass(frozen=True)
class SpectralBasis:
    """``ln x at the nodes @ map`` gives ln x on ``span.grid_nm``."""

    nodes_nm: np.ndarray  #: (node,)
    amf_map: np.ndarray  #: (node, wavelength), for ln AMF
    radiance_map: np.ndarray  #: (node, wavelength), for ln radiance
    ozone: OzoneAbsorption  #: the cross sections behind the maps, which a DOAS fit must use too
    span: Window = SPAN

    @property
    def window(self) -> Window:
        """The window that can be fitted with this basis."""
        return self.span.widened(-_SLIT_MARGIN_NM)

    def arrays(self) -> dict[str, np.ndarray]:
        """What is stored in tables and weights."""
        maps = {"amf_map": self.amf_map, "radiance_map": self.radiance_map}
        return {"nodes_nm": self.nodes_nm, **maps, "ozone_absorption": self.ozone.coefficients}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], wide: bool = False) -> "SpectralBasis":
        """The inverse of ``arrays``, for the narrow basis or the wide one."""
        span, absorption_span = (WIDE_SPAN, WIDE_ABSORPTION_SPAN) if wide else (SPAN, ABSORPTION_SPAN)
        ozone = OzoneAbsorption(arrays["ozone_absorption"], absorption_span)
        return cls(arrays["nodes_nm"], arrays["amf_map"], arrays["radiance_map"], ozone, span)

    def amf_weights(self, wavelength_nm: np.ndarray) -> np.ndarray:
        """Weights (..., node) of the nodes' ln AMF at any wavelengths; NaN for NaN."""
        return np.stack([np.interp(wavelength_nm, self.span.grid_nm, row) for row in self.amf_map], axis=-1)

    @classmethod
    def fit(
        cls,
        log_amf: np.ndarray,
        log_radiance: np.ndarray,
        n_nodes: int,
        ozone: OzoneAbsorption,
        span: Window = SPAN,
        first_nodes_nm: ArrayLike = FIXED_NODES_NM,
    ) -> "SpectralBasis":
        """The nodes and least-squares maps for spectra (sample, span.grid_nm)."""
        sizes = np.array(_POLYNOMIAL_SIZES if span == SPAN else _WIDE_POLYNOMIAL_SIZES)
        smooth = sizes[:, None] * span.position(span.grid_nm) ** np.arange(sizes.size)[:, None]
        log_radiance = np.vstack([log_radiance, smooth])
        inner = np.flatnonzero(span.widened(-_NODE_MARGIN_NM).contains(span.grid_nm))
        first = np.rint((np.asarray(first_nodes_nm) - span.low_nm) / STEP_NM).astype(int)
        nodes = inner[telling_columns(log_radiance[:, inner], n_nodes, first - inner[0])]
        amf_map = column_map(np.vstack([log_amf, smooth[:1]]), nodes)
        return cls(span.grid_nm[nodes], amf_map, column_map(log_radiance, nodes), ozone, span)


class Bases(NamedTuple):
    """The spectral bases of a set of tables or weights."""

    narrow: SpectralBasis
    wide: SpectralBasis | None = None  #: its first nodes are the narrow basis's

    @property
    def widest(self) -> SpectralBasis:
        """The basis that has every node."""
        return self.wide or self.narrow


def telling_columns(samples: np.ndarray, count: int, first: np.ndarray) -> np.ndarray:
    """The ``count`` columns of samples (sample, column) from which the others follow best.

    They are ``first``, and then in rising order the pivots of a QR factorisation of the leading singular
    vectors, less what ``first`` already tells of those.
    """
    from scipy.linalg import qr

    vectors = np.linalg.svd(samples, full_matrices=False)[2][:count]
    covered = np.linalg.qr(vectors[:, first])[0]
    pivots = qr(vectors - covered @ (covered.T @ vectors), pivoting=True, mode="r")[1]
    others = pivots[~np.isin(pivots, first)]
    return np.r_[first, np.sort(others[: count - first.size])]


def column_map(samples: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The matrix M for which ``samples[:, columns] @ M`` is nearest to the samples."""
    matrix = np.linalg.lstsq(samples[:, columns], samples, rcond=None)[0]
    matrix[:, columns] = np.eye(columns.size)
    return matrix
