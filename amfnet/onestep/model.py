"""The one-step model: what its networks see of the inputs, and the range that it was trained on.

Arrays are (quantity, pixel). As in ``emulator.features``, the export runs this same code on symbolic tensors.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from amfnet.emulator.features import Array, path_factor_of
from amfnet.onestep.inputs import SCALARS, Inputs

#: How far each input may lie beyond the training pairs. Müller et al. extrapolate the age by some months.
_MARGINS = dict(zip(SCALARS, (2.0, 3.0, 15.0, 5.0, 90.0), strict=True))
_POSSIBLE = dict(zip(SCALARS, ((0, 90), (0, 90), (0, 180), (-90, 90)), strict=False))
_COLUMN_MARGIN = 0.1
_MOST_COMPONENTS, _PAIRS_PER_COMPONENT, _LEAST_COMPONENTS = 12, 10, 4


class Rows(NamedTuple):
    """``Inputs`` with the pixel last: the spectrum is (wavelength, pixel), and the others are (1, pixel)."""

    sun_normalised_radiance: Array
    solar_zenith_deg: Array
    viewing_zenith_deg: Array
    relative_azimuth_deg: Array
    latitude_deg: Array
    age_days: Array

    @property
    def angles_deg(self) -> list[Array]:
        return [self.solar_zenith_deg, self.viewing_zenith_deg, self.relative_azimuth_deg, self.latitude_deg]

    @property
    def scalars(self) -> list[Array]:
        """In the order of SCALARS."""
        return [*self.angles_deg, self.age_days]


def as_rows(inputs: Inputs) -> Rows:
    return Rows(**{name: np.atleast_2d(values.T) for name, values in inputs.arrays().items()})


def _paths(rows: Rows) -> list[Array]:
    """The relative lengths of the sun's path and the line of sight through the ozone layer."""
    zeniths = rows.solar_zenith_deg, rows.viewing_zenith_deg
    return [path_factor_of(cosine=np.cos(zenith * (np.pi / 180))) for zenith in zeniths]


def _log_reflectance(rows: Rows) -> Array:
    """ln(I / E x the sun's path), which is ln(reflectance / pi) but stays finite as the sun sets."""
    sun_path, _ = _paths(rows)
    return np.log(rows.sun_normalised_radiance * sun_path)


@dataclass(frozen=True)
class Components:
    """The leading principal components of ln reflectance, and the most that may be left beside them."""

    mean: np.ndarray
    axes: np.ndarray  #: (component, wavelength)
    residual_limit: float = 1.0

    @classmethod
    def fit(cls, rows: Rows) -> "Components":
        spectra = _log_reflectance(rows)
        wavelengths, pairs = spectra.shape
        count = min(_MOST_COMPONENTS, max(_LEAST_COMPONENTS, pairs // _PAIRS_PER_COMPONENT), wavelengths - 2)
        axes = np.linalg.eigh(np.cov(spectra)).eigenvectors[:, ::-1][:, :count].T
        found = cls(spectra.mean(axis=1, keepdims=True), np.ascontiguousarray(axes))
        # The floor keeps rounding from flagging spectra that have no noise.
        return replace(found, residual_limit=max(2 * np.quantile(found.shape_distance(rows), 0.99), 1e-4))

    def scores(self, rows: Rows) -> Array:
        return self.axes @ (_log_reflectance(rows) - self.mean)

    def shape_distance(self, rows: Rows) -> Array:
        """The rms of what the components cannot describe, over its limit."""
        size = len(self.mean)
        residual = (np.eye(size) - self.axes.T @ self.axes) @ (_log_reflectance(rows) - self.mean)
        return np.sqrt(np.full((1, size), 1 / size) @ (residual * residual)) / self.residual_limit


@dataclass(frozen=True)
class Encoding:
    """Standardised features: the paper's own inputs if ``plain``, or else ones nearly linear in ozone."""

    components: Components
    plain: bool
    with_age: bool
    mean: np.ndarray | float = 0.0
    scale: np.ndarray | float = 1.0

    @classmethod
    def fit(cls, rows: Rows, plain: bool, with_age: bool) -> "Encoding":
        raw = cls(Components.fit(rows), plain, with_age)
        values = raw(rows)
        scale = values.std(axis=1, keepdims=True)
        # An input that never varied is switched off.
        return replace(
            raw, mean=values.mean(axis=1, keepdims=True), scale=np.where(scale > 1e-7, scale, np.inf)
        )

    def __call__(self, rows: Rows) -> Array:
        ages = [rows.age_days] if self.with_age else []
        if self.plain:
            terms = [rows.sun_normalised_radiance, *rows.angles_deg, *ages]
        else:
            sun_path, view_path = _paths(rows)
            sun, view, azimuth, latitude = (angle * (np.pi / 180) for angle in rows.angles_deg)
            # Absorption in ln reflectance is about column x path.
            scores = self.components.scores(rows)
            per_path = 1 / (sun_path + view_path)
            north = np.sin(latitude)
            terms = [
                scores * per_path,
                scores[0:2],
                per_path,
                np.cos(sun),
                np.log(sun_path),
                np.log(view_path),
            ]
            terms += [np.sin(sun) * np.sin(view) * np.cos(azimuth), north, north * north]
            terms += [age * per_path for age in ages] + ages
        return (np.concatenate(terms) - self.mean) * (1 / self.scale)


@dataclass(frozen=True)
class Domain:
    """Limits of SCALARS, of the column, and of each spectral component."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def fit(cls, rows: Rows, ozone_du: np.ndarray, components: Components) -> "Domain":
        limits = [
            (values.min() - margin, values.max() + margin)
            for values, margin in zip(rows.scalars, _MARGINS.values(), strict=True)
        ]
        limits.append((ozone_du.min() * (1 - _COLUMN_MARGIN), ozone_du.max() * (1 + _COLUMN_MARGIN)))
        # Quantiles, so that a few bad spectra do not open the range to others like them.
        low, high = np.quantile(components.scores(rows), [0.002, 0.998], axis=1)
        margin = np.maximum((high - low) / 2, 1e-4)
        return cls(*np.vstack([limits, np.column_stack([low - margin, high + margin])]).T[..., None])

    def distances(self, rows: Rows, ozone_du: Array, components: Components) -> Array:
        """For each limited quantity: 0 in the middle of its range, and 1 at either end."""
        values = np.concatenate([*rows.scalars, ozone_du, components.scores(rows)])
        return np.abs(values - (self.low + self.high) / 2) * (2 / (self.high - self.low))

    def named(self) -> dict[str, list[float]]:
        limits = zip((*SCALARS, "ozone_du"), np.hstack([self.low, self.high]).round(2), strict=False)
        return {name: ends.clip(*_POSSIBLE.get(name, (-np.inf, np.inf))).tolist() for name, ends in limits}
