"""Maps of the sky: surface brightness, with redshift, dimming and a beam, and spectral index."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import unyt
import yt
from yt.utilities.cosmology import Cosmology

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fields import registry
from yt_cosmocr.fields.registry import Field
from yt_cosmocr.observe.beam import FWHM_OVER_SIGMA, BeamAxis, smooth
from yt_cosmocr.observe.emissivity import add_synchrotron_fields
from yt_cosmocr.observe.projection import PixelEdges, project
from yt_cosmocr.observe.sky_map import SkyMap, pixel_angle
from yt_cosmocr.observe.view import ViewOptions, selected_cells, view_of, width_of
from yt_cosmocr.units import Quantity, check_number, scalar

log = logging.getLogger("yt_cosmocr")

_ARCSEC = float(unyt.unyt_quantity(1, "arcsec").to("rad"))
# A last output's redshift may be a round-off either side of 0. This one is 4 kpc away.
_LEAST_REDSHIFT = 1e-6
# Reflecting less of the flux than this is within the error of any flux calibration.
_NOTABLE_REFLECTION = 0.01
# By default a spectral index is left out where a map is below this fraction of its peak. That is
# beyond any telescope's range, and mostly the trace that numerical diffusion leaves.
_FAINTEST_FOR_INDEX = 1e-6


class _Kind(NamedTuple):
    """A kind of emissivity."""

    unit: str
    dimming: int  # the power of 1 + z by which its surface brightness falls
    map_unit: str


_KINDS = (
    _Kind("erg/s/cm**3/Hz", 3, "Jy/arcsec**2"),
    _Kind("erg/s/cm**3", 4, "erg/s/cm**2/arcsec**2"),
    _Kind("1/s/cm**3", 3, "1/s/cm**2/arcsec**2"),
)


def _kind_of(ds: Any, field: Field) -> _Kind:
    if not isinstance(field, tuple) or field not in ds.field_info:
        raise SettingsError(f"{ds} has no field {field!r}. Pass one name from add_..._fields.")
    dimensions = unyt.Unit(ds.field_info[field].units, registry=ds.unit_registry).dimensions
    for kind in _KINDS:
        if unyt.Unit(kind.unit).dimensions == dimensions:
            return kind
    units = [kind.unit for kind in _KINDS]
    raise SettingsError(f"{field} is not an emissivity: its units are none of {units}.")


def _redshift(ds: Any, redshift: float | None, prefix: str) -> float:
    if redshift is None:
        own = registry.attachment(ds, prefix).stored.redshift
        return round(own, 9) if own > _LEAST_REDSHIFT else 0.0
    check_number(redshift, "redshift", lambda z: z >= 0, "zero or more")
    return redshift


def _distance(ds: Any, distance: Quantity, redshift: float) -> unyt.unyt_quantity | None:
    """Return the angular diameter distance, or None for a source at redshift 0."""
    if distance is not None:
        return unyt.unyt_quantity(scalar(distance, "Mpc", "distance"), "Mpc")
    if redshift <= _LEAST_REDSHIFT:
        return None
    cosmology = ds.cosmology if ds.cosmological_simulation else Cosmology()
    found = cosmology.angular_diameter_distance(0, redshift)
    return unyt.unyt_quantity(float(found.to("Mpc")), "Mpc")


def _periodic(ds: Any, prefix: str) -> np.ndarray:
    """Return along which of x, y and z the box is periodic. A run knows this better than yt."""
    attachment = registry.attachments(ds).get(prefix)
    if attachment is None:
        return np.array(ds.periodicity) & (ds.domain_dimensions > 1)
    domain = attachment.stored.result.domain
    return np.array(domain.periodic)[np.argsort(domain.axes)]


def _observed_frequency(ds: Any, field: Field, redshift: float) -> unyt.unyt_quantity | None:
    """Return the frequency at which one of our synchrotron fields is seen."""
    for attachment in registry.attachments(ds).values():
        definition = attachment.fields.get(field)
        if definition is not None and definition.frequency is not None:
            return unyt.unyt_quantity(definition.frequency / (1 + redshift) / 1e6, "MHz")
    return None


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

    With j the emissivity, summed over all directions, and l the proper length along the path::

        I = int j dl / (4 pi (1 + z)^n)

    n is 3 for an emissivity per Hz or in photons, and 4 for the energy in a band. Each cell is
    shown once, and sky beyond the box is 0. A map that holds the whole box thus sums to the flux
    L / (4 pi D^2 (1 + z)^n), for luminosity L and angular diameter distance D, with any beam.

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run, such as ``run[-1]``.
    field : field name
        An emissivity, such as one that `add_gamma_ray_fields` returns.
    normal : "x", "y", "z" or a vector, default "z"
        The line of sight.
    redshift : float, optional
        By default the snapshot's.
    distance : quantity, optional
        D. By default it follows from the redshift, in the dataset's cosmology or else yt's.
    beam : quantity, optional
        The full width at half maximum of a Gaussian beam, such as ``(45, "arcsec")``.
    resolution : int, default 512
        Pixels along each side.
    prefix : str, default ""
        The prefix under which the run was attached.
    **projection
        ``center``, ``width``, ``depth``, ``north_vector``, ``data_source``, ``max_level`` and
        ``field_parameters``, as for ``yt.ProjectionPlot``. By default the whole box is shown.

    Returns
    -------
    SkyMap
        In Jy/arcsec^2, erg/s/cm^2/arcsec^2 or photons/s/cm^2/arcsec^2.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> ds = cr.evolve(cr.sample_series()[-2:], progress=False)[-1]
    >>> energy, photons = cr.add_gamma_ray_fields(ds, (0.5, "GeV"), (200, "GeV"))
    >>> sky = cr.surface_brightness(ds, photons, distance=(200, "Mpc"), resolution=64)
    >>> print(f"{sky.pixel:.0f}")
    516 arcsec
    """
    z = _redshift(ds, redshift, prefix)
    kind = _kind_of(ds, field)
    distance = _distance(ds, distance, z)
    check_number(resolution, "resolution", lambda n: n >= 1 and n % 1 == 0, "a whole number")
    pixels = int(resolution)
    options = ViewOptions.from_arguments(projection)
    view = view_of(ds, normal, options, _periodic(ds, prefix))
    pixel = width_of(ds, view, options) / pixels
    width = unyt.unyt_quantity(float(ds.quan(pixels * pixel, "code_length").to("Mpc")), "Mpc")

    sigma = 0.0
    if beam is not None:
        beam = unyt.unyt_quantity(scalar(beam, "arcsec", "beam"), "arcsec")
        sigma = float(beam / pixel_angle(width, distance, pixels)) / FWHM_OVER_SIGMA
    x, y = (BeamAxis.along(view, axis, pixels, pixel, sigma) for axis in (0, 1))
    edges = PixelEdges(x.edges() * pixel, y.edges() * pixel)
    if ds.field_info[field].sampling_type == "particle":
        arguments = projection | {"width": pixels * pixel, "buff_size": (pixels, pixels)}
        column = yt.ProjectionPlot(ds, normal, field, **arguments).frb[field]
        in_view = np.nan_to_num(column.to_value(f"({kind.unit})*code_length")) * pixel**2
        luminosity = np.pad(in_view, (y.margins(), x.margins()))
    else:
        with selected_cells(ds, options) as source:
            luminosity = project(source, field, kind.unit, view, edges)
    if beam is not None:
        luminosity, reflected = smooth(luminosity, x, y)
        if reflected > _NOTABLE_REFLECTION:
            log.warning(
                "The beam would carry %.0f %% of the flux off the map. That is reflected at the "
                "edges, which keeps the total but brightens them. A larger width avoids it.",
                100 * reflected,
            )

    column = luminosity / pixel**2 * float(ds.quan(1, "code_length").to("cm"))
    brightness = column * _ARCSEC**2 / (4 * np.pi * (1 + z) ** kind.dimming)
    image = unyt.unyt_array(brightness, f"({kind.unit})*cm/arcsec**2").to(kind.map_unit)
    frequency = _observed_frequency(ds, field, z)
    return SkyMap("surface_brightness", image, width, distance, beam, frequency)


def radio_map(
    ds: Any,
    frequency: Quantity,
    normal: Any = "z",
    *,
    redshift: float | None = None,
    prefix: str = "",
    **options: Any,
) -> SkyMap:
    """Return the synchrotron map at an observed frequency, which is emitted at (1 + z) times that.

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run that has electrons and a magnetic field.
    frequency : quantity
        As observed, such as ``(1.4, "GHz")``.
    normal : "x", "y", "z" or a vector, default "z"
        The line of sight.
    redshift : float, optional
        By default the snapshot's.
    prefix : str, default ""
        The prefix under which the run was attached.
    **options
        ``beam``, ``distance``, ``resolution``, ``center``, ``width`` and the other arguments of
        `surface_brightness`.

    Returns
    -------
    SkyMap
        In Jy/arcsec^2.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> plasma = cr.Plasma(magnetic_field=(1, "uG"))
    >>> ds = cr.evolve(cr.sample_series()[-2:], plasma=plasma, progress=False)[-1]
    >>> sky = cr.radio_map(ds, (150, "MHz"), redshift=0.05, beam=(10, "arcmin"), resolution=128)
    >>> print(sky.image.units)
    Jy/arcsec**2
    """
    observed = scalar(frequency, "Hz", "frequency")
    z = _redshift(ds, redshift, prefix)
    field = add_synchrotron_fields(ds, (observed * (1 + z), "Hz"), prefix=prefix)[0]
    sky = surface_brightness(ds, field, normal, redshift=z, prefix=prefix, **options)
    # Multiplying and dividing by 1 + z need not give back the very number that was asked for.
    return replace(sky, frequency=unyt.unyt_quantity(observed / 1e6, "MHz"))


def _is_detected(sky: SkyMap, threshold: Quantity) -> np.ndarray:
    brightness = sky.image.to_value("Jy/arcsec**2")
    if threshold is None:
        return brightness > _FAINTEST_FOR_INDEX * brightness.max()
    return brightness > scalar(threshold, "Jy/arcsec**2", "threshold", zero=True)


def spectral_index_map(one: SkyMap, other: SkyMap, *, threshold: Quantity = None) -> SkyMap:
    """Return the spectral index alpha, for I ~ nu^-alpha, from two radio maps of the same view.

    It is alpha = ln(I_1 / I_2) / ln(nu_2 / nu_1), and so is positive for a falling spectrum.

    Parameters
    ----------
    one, other : SkyMap
        From `radio_map`, at two frequencies and otherwise with the same arguments.
    threshold : quantity, optional
        A brightness, such as ``(1e-7, "Jy/arcsec**2")``. By default 1e-6 of each map's peak.

    Returns
    -------
    SkyMap
        It is NaN where either map is not above the threshold.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> plasma = cr.Plasma(magnetic_field=(1, "uG"))
    >>> ds = cr.evolve(cr.sample_series()[-2:], plasma=plasma, progress=False)[-1]
    >>> low, high = (cr.radio_map(ds, (f, "MHz"), resolution=32) for f in (150, 1400))
    >>> index = cr.spectral_index_map(low, high)
    >>> bool(0.5 < index.image.flat[high.image.argmax()] < 1.5)
    True
    """
    if one.frequency is None or other.frequency is None or one.frequency == other.frequency:
        raise SettingsError("A spectral index needs two radio maps at different frequencies.")
    views = [(m.image.shape, str(m.width), str(m.beam), str(m.distance)) for m in (one, other)]
    if views[0] != views[1]:
        raise SettingsError("The two maps differ in width, resolution, distance or beam.")
    seen = _is_detected(one, threshold) & _is_detected(other, threshold)
    ratio = one.image.d[seen] / other.image.to_value(one.image.units)[seen]
    index = np.full(one.image.shape, np.nan)
    index[seen] = np.log(ratio) / np.log(float((other.frequency / one.frequency).to("")))
    return replace(one, name="spectral_index", image=unyt.unyt_array(index, ""), frequency=None)
