"""A simulated detector, and what its rows see of a pixel whose light is known at a basis's nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from amfnet.emulator.basis import SpectralBasis
from amfnet.physics import ring
from amfnet.physics.angles import path_factor
from amfnet.physics.raman import air_lines
from amfnet.physics.records import Record
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import padded, solar_irradiance
from amfnet.physics.window import OZONE_WINDOW, STEP_NM, Window
from amfnet.simulation.weather import Weather

_CHANNELS_PER_SLIT, _SLIT_SHAPE = 2.6, 2.3  # about TROPOMI's
# From the middle of the detector to its edges the channels move and the slit narrows, as in a real one.
_SMILE_NM, _NARROWING = 0.06, 0.03
_RAMAN_SHARE_PER_HPA = 0.08 / 1013
_LONGEST_PATH = 8  # air masses: at a lower sun the light is scattered above most of the ozone
_OZONE_K = 228.0
_EDGE_NM = 3.0  # the blue end of a basis, from which its spectra are continued
_STEEP_BELOW_NM = 320.0
_PIXELS_A_STEP = 64  # whose spectra at every 0.01 nm stay in the cache


@dataclass(frozen=True)
class Floor(Record):
    """The light from the ground or from the cloud. Radiances are ln(I / F) in sr-1, as (pixel, node)."""

    area: np.ndarray  #: (pixel, 1): its share of the pixel
    log_radiance: np.ndarray
    log_raman: np.ndarray | None = None  #: of the part of that radiance which is Raman scattered


def _raman_matrix(grid: Window) -> sparse.csr_array:
    """``physics.raman.redistribute`` as a matrix (wavelength, source wavelength), for many spectra."""
    shift_cm1, share = air_lines(grid.centre_nm)
    size = grid.grid_nm.size
    source_nm = 1e7 / (1e7 / grid.grid_nm + shift_cm1[:, None])
    place = np.clip((source_nm - grid.low_nm) / STEP_NM, 0, size - 1)
    lower = np.minimum(place.astype(int), size - 2)
    weights = share[:, None] * np.array([1 - (place - lower), place - lower])
    targets, sources = np.broadcast_arrays(np.arange(size), np.array([lower, lower + 1]))
    entries = weights.astype(np.float32).ravel(), (targets.ravel(), sources.ravel())
    return sparse.csr_array(entries, shape=(size, size))


def _slant_gain(absorption: np.ndarray, grid: Window, window: Window) -> np.ndarray:
    """Weights on the grid that give E in ln I = parabola - E x absorption, fitted in the window."""
    inside = window.contains(grid.grid_nm)
    design = np.column_stack([-absorption[inside], np.vander(window.position(grid.grid_nm[inside]), 3)])
    gain = np.zeros(inside.size)
    gain[inside] = np.linalg.pinv(design)[0]
    return gain


class Detector:
    """Pixels are counted along each scanline, and radiances are (scanline, row, channel)."""

    def __init__(self, basis: SpectralBasis, band: Window, rows: int, slit_fwhm_nm: float) -> None:
        self._ozone, self._grid, self._rows = basis.ozone, basis.ozone.window, rows
        edge = np.linspace(-1, 1, rows) ** 2
        channels_nm = np.arange(band.low_nm, band.high_nm, slit_fwhm_nm / _CHANNELS_PER_SLIT)
        self.wavelength_nm = channels_nm + _SMILE_NM * edge[:, None]
        self.slit = SuperGaussianSlit.symmetric(slit_fwhm_nm * (1 - _NARROWING * edge), _SLIT_SHAPE)
        self._convolve = Convolution(self.slit, self.wavelength_nm, self._grid)
        sun = solar_irradiance(self._grid.grid_nm)
        self.irradiance = self._convolve(sun[None])[..., 0]
        self._sun = sun.astype(np.float32)
        self._absorption = basis.ozone(self._grid.grid_nm, _OZONE_K).astype(np.float32)
        self._expand = self._continued(basis).astype(np.float32)
        self._slant_gain = _slant_gain(self._absorption, self._grid, OZONE_WINDOW).astype(np.float32)

    def _continued(self, basis: SpectralBasis) -> np.ndarray:
        """The map (node, wavelength) of ln radiance on the whole grid.

        Beyond the basis it is level. But at the blue end of a wide basis, where ozone climbs steeply, it goes
        on by Beer's law, with the slant column of the last few nanometres.
        """
        expand = padded(basis.radiance_map, basis.span, self._grid)
        if basis.span.low_nm > _STEEP_BELOW_NM:
            return expand
        inside = Window(basis.span.low_nm, basis.span.low_nm + _EDGE_NM).contains(self._grid.grid_nm)
        slope = np.polyfit(self._absorption[inside], expand[:, inside].T, 1)[0]
        rise = (self._absorption - self._absorption[inside][0]) * (self._grid.grid_nm < basis.span.low_nm)
        return expand + np.outer(slope, rise)

    @cached_property
    def _raman(self) -> sparse.csr_array:
        return _raman_matrix(self._grid)

    def radiance(self, weather: Weather, floors: list[Floor]) -> np.ndarray:
        """The floors' spectra at every 0.01 nm, mixed and convolved, in W m-2 nm-1 sr-1."""
        sun, view = path_factor(weather.clear.solar_zenith_deg), path_factor(weather.clear.viewing_zenith_deg)
        outward = (view / (sun + view)).astype(np.float32)
        seen = []
        for row in range(self._rows):
            own = np.arange(row, outward.size, self._rows)
            steps = np.split(own, range(_PIXELS_A_STEP, own.size, _PIXELS_A_STEP))
            spectra = [self._spectra([floor[step] for floor in floors], outward[step]) for step in steps]
            seen.append(self._convolve.of_row(row, np.vstack(spectra)).T)
        return np.stack(seen, axis=1)

    def _spectra(self, floors: list[Floor], outward: np.ndarray) -> np.ndarray:
        """L = F (I - R) + Raman[F R / T] T as (pixel, wavelength), where R is the Raman part of I.

        T = exp(-sigma E_out) is the ozone's transmission on the way out, which a Raman photon crosses at its
        new wavelength. E_out is the share ``outward`` of the slant column of R.
        """
        light = np.add.reduce([floor.area * np.exp(floor.log_radiance @ self._expand) for floor in floors])
        parts = [
            floor.area * np.exp(floor.log_raman @ self._expand)
            for floor in floors
            if floor.log_raman is not None
        ]
        if not parts:
            return light * self._sun
        raman = np.add.reduce(parts)
        way_out = np.exp(-np.outer(outward * (np.log(raman) @ self._slant_gain), self._absorption))
        moved = (self._raman @ (raman * self._sun / way_out).T).T
        return (light - raman) * self._sun + moved * way_out

    def ring_factor(self, weather: Weather) -> np.ndarray:
        """Radiance with Raman light over that without, by the retrieval's own model (``physics.ring``).

        It serves where the share of Raman light is not known, and takes that from the air above the floor.
        """
        clear = weather.clear
        floor_hpa = clear.pressure_hpa + weather.cloud_fraction * (weather.cloud_hpa - clear.pressure_hpa)
        angles = clear.solar_zenith_deg, clear.viewing_zenith_deg
        slant_du = weather.column_du * np.minimum(sum(map(path_factor, angles)), _LONGEST_PATH)
        terms = _RAMAN_SHARE_PER_HPA * floor_hpa * ring.powers(ring.incoming_slant(slant_du, *angles))
        filling = ring.ring_polynomial(self._convolve(ring.ring_spectra(self._ozone, self._grid)))
        return np.exp(np.einsum("tsr,rct->src", terms.reshape(ring.N_TERMS, -1, self._rows), filling))
