"""Maps of the sky: surface brightness, with redshift, dimming and a beam, and spectral index."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import unyt
import yt
from scipy.ndimage import gaussian_filter
from yt.utilities.cosmology import Cosmology

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fields import registry
from yt_cosmocr.fields.registry import Field
from yt_cosmocr.observe.emissivity import add_synchrotron_fields
from yt_cosmocr.units import Quantity, check_number, scalar

_ARCSEC = np.pi / 648000
# For each unit of emissivity: the power of 1 + z by which it is dimmed, and the map's unit.
_KINDS = {
    "erg/s/cm**3/Hz": (3, "Jy/arcsec**2"),
    "erg/s/cm**3": (4, "erg/s/cm**2/arcsec**2"),
    "1/s/cm**3": (3, "1/s/cm**2/arcsec**2"),
}


@dataclass(frozen=True)
class SkyMap:
    """A square image, indexed [y, x]."""

    name: str
    image: unyt.unyt_array
    width: unyt.unyt_quantity  # proper, at the source
    distance: unyt.unyt_quantity | None  # the angular diameter distance, if there is one
    beam: unyt.unyt_quantity | None  # full width at half maximum
    frequency: unyt.unyt_quantity | None = None  # observed

    @property
    def pixel(self) -> unyt.unyt_quantity:
        """The angle that a pixel subtends."""
        if self.distance is None:
            raise SettingsError(
                "A source at redshift 0 has no angular size. Pass redshift= or distance=."
            )
        angle = float((self.width / self.distance).to("")) / len(self.image)
        return unyt.unyt_quantity(angle / _ARCSEC, "arcsec")

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw the map, and return the matplotlib axes. ``style`` goes to ``Axes.imshow``."""
        from matplotlib.colors import LogNorm
        from matplotlib.figure import Figure

        axes = axes or Figure(figsize=(6.5, 5.2), layout="constrained").subplots()
        size = (
            self.width.to("Mpc")
            if self.distance is None
            else (self.pixel * len(self.image)).to("arcmin")
        )
        values, label = self.image.d, self.name.replace("_", " ")
        if not self.image.units.is_dimensionless:
            label += f" (${self.image.units.latex_repr}$)"
            if (peak := values.max()) > 0 and not {"norm", "vmin", "vmax"} & set(style):
                style |= {"norm": LogNorm(1e-5 * peak, peak)}
                values = np.maximum(values, 1e-6 * peak)
        extent = np.array([-0.5, 0.5, -0.5, 0.5]) * size.d
        picture = axes.imshow(values, origin="lower", extent=extent, **({"cmap": "magma"} | style))
        axes.figure.colorbar(picture, ax=axes, label=label)
        axes.set(xlabel=f"x ({size.units})", ylabel=f"y ({size.units})")
        return axes

    def write_fits(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the map through yt, which needs astropy. It is on the sky if it has a distance."""
        try:
            from astropy.wcs import WCS
        except ImportError:
            raise SettingsError("Writing FITS needs astropy: pip install astropy.") from None

        wcs, pixels = WCS(naxis=2), len(self.image)
        wcs.wcs.crpix = [(pixels + 1) / 2] * 2
        if self.distance is None:
            wcs.wcs.ctype, wcs.wcs.cunit = ["LINEAR"] * 2, ["kpc"] * 2
            wcs.wcs.cdelt = [float(self.width.to("kpc")) / pixels] * 2
        else:
            wcs.wcs.ctype, wcs.wcs.cunit = ["RA---TAN", "DEC--TAN"], ["deg"] * 2
            wcs.wcs.cdelt = np.array([-1, 1]) * float(self.pixel.to("degree"))
        data = yt.FITSImageData({self.name: self.image.T}, length_unit="kpc", wcs=wcs)
        if self.beam is not None:
            for key, value in ("BMAJ", self.beam), ("BMIN", self.beam), ("BPA", 0 * self.beam):
                data.update_header("all", key, float(value.to("degree")))
        if self.frequency is not None:
            data.update_header("all", "FREQ", float(self.frequency.to("Hz")))
        data.writeto(os.fspath(path), overwrite=overwrite)


def _redshift(ds: Any, redshift: float | None, prefix: str) -> float:
    if redshift is None:
        # A last output's redshift may be a round-off either side of 0.
        return max(round(registry.attachment(ds, prefix).stored.redshift, 9), 0.0)
    check_number(redshift, "redshift", lambda z: z >= 0, "zero or more")
    return redshift


def surface_brightness(
    ds: Any,
    field: Field,
    normal: Any = "z",
    *,
    redshift: float | None = None,
    distance: Quantity = None,
    beam: Quantity = None,
    resolution: int = 512,
    prefix: str = "",
    **projection: Any,
) -> SkyMap:
    """Return the map that an observer sees of an emissivity field.

    ``redshift`` is the snapshot's unless it is given. ``distance``, the angular diameter distance,
    follows from it unless it is given. ``beam`` is a Gaussian's full width at half maximum.
    ``center``, ``width`` and ``data_source`` go to ``yt.ProjectionPlot``.
    """
    z = _redshift(ds, redshift, prefix)
    if field not in ds.field_info:
        raise SettingsError(f"{ds} has no field {field!r}. Pass one name from add_..._fields.")
    dimensions = unyt.Unit(ds.field_info[field].units, registry=ds.unit_registry).dimensions
    kinds = [unit for unit in _KINDS if unyt.Unit(unit).dimensions == dimensions]
    if not kinds:
        raise SettingsError(f"{field} is not an emissivity: its units are none of {list(_KINDS)}.")
    power, unit = _KINDS[kinds[0]]
    if distance is not None:
        distance = unyt.unyt_quantity(scalar(distance, "Mpc", "distance"), "Mpc")
    elif z > 1e-6:
        cosmology = ds.cosmology if ds.cosmological_simulation else Cosmology()
        distance = unyt.unyt_quantity(
            float(cosmology.angular_diameter_distance(0, z).to("Mpc")), "Mpc"
        )
    projection.setdefault("width", ds.domain_width.max())
    frb = yt.ProjectionPlot(ds, normal, field, buff_size=(resolution, resolution), **projection).frb
    width, height = (float((frb.bounds[k + 1] - frb.bounds[k]).to("Mpc")) for k in (0, 2))
    if not np.isclose(width, height):
        raise SettingsError("A map is square, so width must be one length.")
    column = frb[field].to_value(f"({kinds[0]})*cm") * _ARCSEC**2 / (4 * np.pi * (1 + z) ** power)
    image = unyt.unyt_array(column, f"({kinds[0]})*cm/arcsec**2").to(unit)
    sky = SkyMap("surface_brightness", image, unyt.unyt_quantity(width, "Mpc"), distance, None)
    if beam is None:
        return sky
    beam = unyt.unyt_quantity(scalar(beam, "arcsec", "beam"), "arcsec")
    sigma = float(beam / sky.pixel) / np.sqrt(8 * np.log(2))
    return replace(
        sky, image=gaussian_filter(image.d, sigma, mode="constant") * image.units, beam=beam
    )


def radio_map(
    ds: Any,
    frequency: Quantity,
    normal: Any = "z",
    *,
    redshift: float | None = None,
    prefix: str = "",
    **options: Any,
) -> SkyMap:
    """Return the synchrotron map at an observed frequency; see ``surface_brightness``."""
    observed, z = scalar(frequency, "Hz", "frequency"), _redshift(ds, redshift, prefix)
    field = add_synchrotron_fields(ds, (observed * (1 + z), "Hz"), prefix=prefix)[0]
    sky = surface_brightness(ds, field, normal, redshift=z, prefix=prefix, **options)
    return replace(sky, frequency=unyt.unyt_quantity(observed / 1e6, "MHz"))


def spectral_index_map(one: SkyMap, other: SkyMap, *, threshold: Quantity = None) -> SkyMap:
    """Return alpha, for I ~ nu^-alpha, from two radio maps of the same view.

    It is NaN where either is not above ``threshold``, by default 1e-6 of its own peak.
    """
    if one.frequency is None or other.frequency is None or one.frequency == other.frequency:
        raise SettingsError("A spectral index needs two radio maps at different frequencies.")
    if (
        len(
            {
                (sky.image.shape, str(sky.width), str(sky.beam), str(sky.distance))
                for sky in (one, other)
            }
        )
        > 1
    ):
        raise SettingsError("The two maps differ in width, resolution, distance or beam.")
    index, seen = np.full(one.image.shape, np.nan), np.ones(one.image.shape, bool)
    for sky in (one, other):
        given = threshold is not None
        least = (
            scalar(threshold, "Jy/arcsec**2", "threshold", zero=True)
            if given
            else 1e-6 * sky.image.d.max()
        )
        seen &= sky.image.d > least
    index[seen] = np.log(one.image.d[seen] / other.image.d[seen]) / np.log(
        float(other.frequency / one.frequency)
    )
    return replace(one, name="spectral_index", image=unyt.unyt_array(index, ""), frequency=None)
