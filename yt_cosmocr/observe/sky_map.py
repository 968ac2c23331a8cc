"""An image of the sky, and how it is drawn and saved."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError

# A plot spans this factor below the peak, which is about the range of a deep radio image.
_PLOTTED_RANGE = 1e-5
# The solid angle of a Gaussian beam, over the square of its full width at half maximum.
_BEAM_AREA = np.pi / (4 * np.log(2))
# The units of maps, as the FITS standard spells them.
_FITS_UNITS = {
    "Jy/arcsec**2": "Jy/arcsec2",
    "erg/s/cm**2/arcsec**2": "erg s-1 cm-2 arcsec-2",
    "1/s/cm**2/arcsec**2": "s-1 cm-2 arcsec-2",
}


@dataclass(frozen=True)
class SkyMap:
    """A square image, from `radio_map`, `surface_brightness` or `spectral_index_map`.

    Attributes
    ----------
    name : str
        ``"surface_brightness"`` or ``"spectral_index"``.
    image : unyt_array, shape (pixels, pixels)
        Indexed [y, x]. A surface brightness is per arcsec^2, with or without a beam.
    width : unyt_quantity
        The proper width at the source.
    distance : unyt_quantity or None
        The angular diameter distance, if there is one.
    beam : unyt_quantity or None
        The full width at half maximum of the Gaussian with which it was smoothed.
    frequency : unyt_quantity or None
        The observed frequency of a radio map.
    """

    name: str
    image: unyt.unyt_array
    width: unyt.unyt_quantity
    distance: unyt.unyt_quantity | None
    beam: unyt.unyt_quantity | None
    frequency: unyt.unyt_quantity | None = None

    @property
    def pixel(self) -> unyt.unyt_quantity:
        """The angle that a pixel subtends, in arcsec. It needs a distance."""
        return pixel_angle(self.width, self.distance, len(self.image))

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw the map with a colour bar. A brightness is shown over five decades.

        Parameters
        ----------
        axes : matplotlib Axes, optional
            Where to draw. By default a new figure.
        **style
            Passed to ``Axes.imshow``, such as ``cmap``, ``norm`` or ``vmin``.

        Returns
        -------
        matplotlib Axes
            Save it with ``axes.figure.savefig(path)``.
        """
        from matplotlib.colors import LogNorm
        from matplotlib.figure import Figure

        axes = axes or Figure(figsize=(6.5, 5.2), layout="constrained").subplots()
        if self.distance is None:
            size = self.width.to("Mpc")
        else:
            size = (self.pixel * len(self.image)).to("arcmin")
        values = self.image.d
        label = self.name.replace("_", " ")
        if not self.image.units.is_dimensionless:
            label += f" (${self.image.units.latex_repr}$)"
            peak = values.max()
            if peak > 0 and not {"norm", "vmin", "vmax"} & set(style):
                style |= {"norm": LogNorm(_PLOTTED_RANGE * peak, peak)}
                values = np.maximum(values, _PLOTTED_RANGE * peak)  # Zeros would be left white.
        extent = np.array([-0.5, 0.5, -0.5, 0.5]) * size.d
        picture = axes.imshow(values, origin="lower", extent=extent, **({"cmap": "magma"} | style))
        axes.figure.colorbar(picture, ax=axes, label=label)
        axes.set(xlabel=f"x ({size.units})", ylabel=f"y ({size.units})")
        return axes

    def write_fits(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the map as a FITS image. This needs astropy.

        A map with a distance is put on the sky at RA = Dec = 0, and one without has axes in kpc.
        A radio map with a beam is written in Jy/beam. The beam is in ``BMAJ``, ``BMIN`` and
        ``BPA``, and the observed frequency in ``RESTFRQ``.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        try:
            from astropy.io import fits
        except ImportError:
            raise SettingsError("Writing FITS needs astropy: pip install astropy.") from None

        values, unit = self._fits_values()
        cards = {"EXTNAME": self.name, "BTYPE": self.name, "BUNIT": unit, **self._fits_axes()}
        if self.beam is not None:
            degrees = float(self.beam.to("degree"))
            cards |= {"BMAJ": degrees, "BMIN": degrees, "BPA": 0.0}
        if self.frequency is not None:
            hertz = float(self.frequency.to("Hz"))
            cards |= {"RESTFRQ": hertz, "FREQ": hertz}
        fits.writeto(path, values, fits.Header(cards), overwrite=overwrite)

    def _fits_values(self) -> tuple[np.ndarray, str]:
        """Return the image in the unit that it is to have in a FITS file, and that unit."""
        for unit, spelling in _FITS_UNITS.items():
            if self.image.units.dimensions != unyt.Unit(unit).dimensions:
                continue
            if unit == "Jy/arcsec**2" and self.beam is not None:
                area = _BEAM_AREA * float(self.beam.to("arcsec")) ** 2
                return self.image.to_value(unit) * area, "Jy/beam"
            return self.image.to_value(unit), spelling
        return self.image.d, "" if self.image.units.is_dimensionless else str(self.image.units)

    def _fits_axes(self) -> dict[str, Any]:
        """Return the header's world coordinates."""
        pixels = len(self.image)
        cards: dict[str, Any] = {}
        for axis, on_sky, sign in ((1, "RA---TAN", -1), (2, "DEC--TAN", 1)):
            if self.distance is None:
                cards[f"CTYPE{axis}"] = "LINEAR"
                cards[f"CUNIT{axis}"] = "kpc"
                cards[f"CDELT{axis}"] = float(self.width.to("kpc")) / pixels
            else:
                cards[f"CTYPE{axis}"] = on_sky
                cards[f"CUNIT{axis}"] = "deg"
                cards[f"CDELT{axis}"] = sign * float(self.pixel.to("degree"))
            cards[f"CRPIX{axis}"] = (pixels + 1) / 2
            cards[f"CRVAL{axis}"] = 0.0
        return cards if self.distance is None else cards | {"RADESYS": "ICRS"}


def pixel_angle(
    width: unyt.unyt_quantity, distance: unyt.unyt_quantity | None, pixels: int
) -> unyt.unyt_quantity:
    """Return the angle in arcsec of one of the ``pixels`` across a proper ``width``."""
    if distance is None:
        raise SettingsError(
            "A source at redshift 0 has no angular size. Pass redshift= or distance=."
        )
    return unyt.unyt_quantity(float((width / distance).to("")) / pixels, "rad").to("arcsec")
