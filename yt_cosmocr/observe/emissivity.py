"""Emissivity fields. All are in the rest frame, and summed over all directions."""

import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fast.momentum import Integral, sliding_integral
from yt_cosmocr.fields import registry
from yt_cosmocr.fields.moments import SYMBOLS
from yt_cosmocr.fields.registry import Definition, Field, tag
from yt_cosmocr.fields.stored import Stored, Values
from yt_cosmocr.physics import constants as k
from yt_cosmocr.physics import hadronic, radiation
from yt_cosmocr.physics.gas import GasState
from yt_cosmocr.physics.species import Species
from yt_cosmocr.units import Quantity, scalar, to_cgs

log = logging.getLogger("yt_cosmocr")
_KEV = k.GEV / 1e6

# These say which particles give most of an emission, to warn when the momentum grid lacks them.
# Synchrotron: Lorentz factors, over the one whose critical frequency is the frequency asked for.
_SYNCHROTRON_RANGE = (1 / 2, 3)
# Inverse Compton: a photon leaves with a mean energy of 4/3 gamma^2 times 2.7 k T, and Planck's
# spectrum and the angles of scattering spread the gamma behind one energy by a factor of about 3.
_SCATTERED_ENERGY = 3.6
_INVERSE_COMPTON_SPREAD = 3
# Pion decay: pions need protons above 0.79 GeV/c, which is 0.84 m c. A photon takes a tenth of its
# proton's energy on average, and the tail of that fraction reaches down to a hundredth.
_PION_THRESHOLD = 0.84
_PROTON_OVER_PHOTON_ENERGY = 100

# The columns of the tables in physics/radiation.py and physics/hadronic.py.
_PHOTONS = 0
_ENERGY = 1


def electrons_of(stored: Stored) -> list[Species]:
    """Return the run's electron species, of which there must be one."""
    electrons = [one for one in stored.species.values() if one.particle == "electron"]
    if not electrons:
        raise SettingsError(
            "This run has no electrons. Evolve PrimaryElectrons or SecondaryElectrons."
        )
    return electrons


def require_magnetic_field(stored: Stored) -> None:
    """Refuse synchrotron emission from electrons that cooled in no magnetic field."""
    if not stored.result.record["magnetised"]:
        raise SettingsError(
            "This run has no magnetic field, so there is no synchrotron emission. Evolve it with "
            "plasma=Plasma(magnetic_field=(1, 'uG')), or with PlasmaBeta(100), DensityScaling(...) "
            "or a field name in place of the quantity. Electrons must cool in the same field."
        )


def _warn_if_off_grid(species: Species, low: float, high: float, what: str) -> None:
    """``low`` and ``high`` are the p / m c of the particles that give most of the emission."""
    if np.log(low) < species.grid.edges[0] or np.log(high) > species.grid.edges[-1]:
        gev = species.mass * k.C**2 / k.GEV
        log.warning(
            "%s comes from %ss of %.3g to %.3g GeV/c, which are not all on the grid, so it is "
            "too faint. Evolve with a lower p_min or a higher p_max.",
            what, species.name, low * gev, high * gev,
        )  # fmt: skip


def synchrotron(stored: Stored, species: Species, frequency: float) -> np.ndarray:
    """Return the (cells,) emissivity in erg/s/cm^3/Hz, at a ``frequency`` in Hz."""
    field = stored.read("cells/magnetic_field").astype(float)
    rows = stored.rows(species.name)
    # This is ln(nu_c / nu) at gamma = 1. The floor keeps it finite where there is no field.
    offset = np.log(np.maximum(radiation.CRITICAL_FREQUENCY * field / frequency, 1e-300))
    emitted = sliding_integral(species.grid, rows, offset, radiation.synchrotron_table())
    weight = rows[:, species.grid.total] * stored.density * field**2
    if weight.sum() > 0:
        typical_gamma = np.exp(-np.average(offset, weights=weight) / 2)
        low, high = typical_gamma * np.array(_SYNCHROTRON_RANGE)
        _warn_if_off_grid(species, low, high, f"Synchrotron at {frequency / 1e6:g} MHz")
    return radiation.SYNCHROTRON_POWER * field * emitted * stored.density


def _total_and_parts(
    stored: Stored, name: str, units: str, label: str, parts: Mapping[str, Values]
) -> list[Definition]:
    """Return the fields of the sum of several species' emission, and then of each."""

    def total() -> np.ndarray:
        return np.sum([stored.values(part) for part in parts.values()], axis=0)

    fields = [
        Definition(f"cr_{name}", functools.partial(stored.sample, values=total), units, label)
    ]
    for species, part in parts.items():
        sample = functools.partial(stored.sample, values=part)
        own_label = f"{label}^{{{SYMBOLS[species]}}}"
        fields.append(Definition(f"cr_{species}_{name}", sample, units, own_label))
    return fields


def add_synchrotron_fields(ds: Any, frequency: Quantity, *, prefix: str = "") -> list[Field]:
    """Add fields of the synchrotron emissivity at one frequency.

    With n(gamma) the electrons' spectrum, and B the field in which they cooled::

        j = sqrt(3) e^3 B / (m c^2)  int n(gamma) G(nu / nu_c) d gamma
        nu_c = 3 e B gamma^2 / (4 pi m c)

    G is the synchrotron function averaged over isotropic pitch angles. The emissivity is summed
    over all directions.

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run, such as ``run[-1]``.
    frequency : quantity
        In the rest frame of the gas, such as ``(1.4, "GHz")``.
    prefix : str, default ""
        The prefix under which the run was attached.

    Returns
    -------
    list of field names
        The total, and then each of the run's electron species. They are in erg/s/cm^3/Hz, or the
        dataset's own unit system.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> plasma = cr.Plasma(magnetic_field=(1, "uG"))
    >>> ds = cr.evolve(cr.sample_series()[-2:], plasma=plasma, progress=False)[-1]
    >>> total, primaries, secondaries = cr.add_synchrotron_fields(ds, (150, "MHz"))
    >>> total
    ('gas', 'cr_synchrotron_emissivity_150MHz')
    """
    attachment = registry.attachment(ds, prefix)
    stored = attachment.stored
    nu = scalar(frequency, "Hz", "frequency")
    parts = {
        one.name: functools.partial(synchrotron, stored, one, nu) for one in electrons_of(stored)
    }
    require_magnetic_field(stored)
    name = f"synchrotron_emissivity_{tag(nu / 1e6)}MHz"
    label = rf"j_{{{nu / 1e6:g}\,\mathrm{{MHz}}}}"
    fields = _total_and_parts(stored, name, "erg/s/cm**3/Hz", label, parts)
    return attachment.add(ds, [replace(field, frequency=nu) for field in fields])


def _band(e_min: Quantity, e_max: Quantity) -> tuple[float, float]:
    """Return the ends of a band of photon energies in erg."""
    low = scalar(e_min, "erg", "e_min")
    high = scalar(e_max, "erg", "e_max")
    if low >= high:
        raise SettingsError("e_min must be below e_max.")
    return low, high


def add_inverse_compton_fields(
    ds: Any, e_min: Quantity, e_max: Quantity, *, prefix: str = ""
) -> list[Field]:
    """Add fields of the emission of CMB photons that electrons scatter into a band.

    It is j = int n(gamma) R(gamma) d gamma, where R is the rate at which one electron sends energy,
    or photons, into the band. R has the Klein-Nishina terms, and the CMB's temperature at the
    snapshot's redshift.

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run, such as ``run[-1]``.
    e_min, e_max : quantity
        The photon energies that bound the band in the rest frame, such as ``(20, "keV")``.
    prefix : str, default ""
        The prefix under which the run was attached.

    Returns
    -------
    list of field names
        The total and each of the run's electron species in erg/s/cm^3, and then the same in
        photons/s/cm^3, or in the dataset's own unit system.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> ds = cr.evolve(cr.sample_series()[-2:], progress=False)[-1]
    >>> cr.add_inverse_compton_fields(ds, (20, "keV"), (80, "keV"))[0]
    ('gas', 'cr_inverse_compton_emissivity_20_80keV')
    """
    attachment = registry.attachment(ds, prefix)
    stored = attachment.stored
    low, high = _band(e_min, e_max)
    electrons = electrons_of(stored)
    rates = radiation.inverse_compton(low, high, stored.redshift)
    scattered = _SCATTERED_ENERGY * k.BOLTZMANN * k.CMB_TEMPERATURE * (1 + stored.redshift)
    lowest_gamma = np.sqrt(low / scattered) / _INVERSE_COMPTON_SPREAD
    highest_gamma = np.sqrt(high / scattered) * _INVERSE_COMPTON_SPREAD
    for one in electrons:
        _warn_if_off_grid(one, lowest_gamma, highest_gamma, "This inverse Compton band")

    def emitted(one: Species, column: int) -> np.ndarray:
        # Integrals are summed in single precision, so the rates are scaled to about 1. They rise
        # steeply within a bin, which takes a finer table of the bin's slopes than usual.
        unit = rates(np.exp(one.grid.arrays.nodes))[:, column].max()
        integral = Integral(one.grid, lambda p: rates(p)[:, column] / unit, means=257)
        return integral(stored.rows(one.name))[:, 0] * unit * stored.density

    def parts(column: int) -> dict[str, Values]:
        return {one.name: functools.partial(emitted, one, column) for one in electrons}

    name = f"emissivity_{tag(low / _KEV)}_{tag(high / _KEV)}keV"
    band = rf"_{{\mathrm{{IC}},\,{low / _KEV:g}-{high / _KEV:g}\,\mathrm{{keV}}}}"
    energy = _total_and_parts(
        stored, f"inverse_compton_{name}", "erg/s/cm**3", f"j{band}", parts(_ENERGY)
    )
    photons = _total_and_parts(
        stored, f"inverse_compton_photon_{name}", "1/s/cm**3", rf"\dot{{n}}{band}", parts(_PHOTONS)
    )
    return attachment.add(ds, energy + photons)


def add_gamma_ray_fields(
    ds: Any, e_min: Quantity, e_max: Quantity, *, prefix: str = ""
) -> list[Field]:
    """Add fields of the gamma rays in a band, from the decay of neutral pions.

    The emission is j = n_target int n(p) v sigma(p) dp. Here n(p) is the protons' spectrum,
    n_target the density of nucleons in the gas, and sigma the cross-section for putting energy, or
    photons, into the band (compare Miniati 2001, section 3.6, eq. 56).

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run, such as ``run[-1]``.
    e_min, e_max : quantity
        The photon energies that bound the band in the rest frame, such as ``(0.5, "GeV")``.
    prefix : str, default ""
        The prefix under which the run was attached.

    Returns
    -------
    list of field names
        The emissivity in erg/s/cm^3, and in photons/s/cm^3, or in the dataset's own unit system.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> ds = cr.evolve(cr.sample_series()[-2:], progress=False)[-1]
    >>> energy, photons = cr.add_gamma_ray_fields(ds, (0.5, "GeV"), (200, "GeV"))
    >>> photons
    ('gas', 'cr_gamma_ray_photon_emissivity_0.5_200GeV')
    """
    attachment = registry.attachment(ds, prefix)
    stored = attachment.stored
    low, high = np.divide(_band(e_min, e_max), k.GEV)
    protons = attachment.species("proton")
    # A proton's m c is close enough to 1 GeV/c for this purpose.
    lowest = max(_PION_THRESHOLD, low)
    _warn_if_off_grid(protons, lowest, _PROTON_OVER_PHOTON_ENERGY * high, "This gamma-ray band")

    def emissivity(column: int, unit: float) -> Callable[[Any], np.ndarray]:
        def emitted() -> np.ndarray:
            gas = GasState(stored.density, 0, 0, 0, stored.plasma.hydrogen_fraction)
            made = hadronic.pion_decay(protons.grid, low, high)(stored.rows(protons.name))
            rate = made[:, column] * (unit * hadronic.RATE_UNIT)
            return rate * gas.target_density * stored.density

        return functools.partial(stored.sample, values=emitted)

    name = f"emissivity_{tag(low)}_{tag(high)}GeV"
    band = rf"_{{\gamma,\,{low:g}-{high:g}\,\mathrm{{GeV}}}}"
    energy = emissivity(_ENERGY, k.GEV)
    photons = emissivity(_PHOTONS, 1.0)
    definitions = [
        Definition(f"cr_gamma_ray_{name}", energy, "erg/s/cm**3", f"j{band}"),
        Definition(f"cr_gamma_ray_photon_{name}", photons, "1/s/cm**3", rf"\dot{{n}}{band}"),
    ]
    return attachment.add(ds, definitions)


def integrated_spectrum(region: Any, frequencies: Quantity, *, prefix: str = "") -> Any:
    """Return the synchrotron luminosity of a region, L = int j dV, at each frequency.

    Parameters
    ----------
    region : yt data object or dataset
        Part of a snapshot of a run, such as a sphere, or the whole snapshot.
    frequencies : quantity
        One or more, in the rest frame of the gas, such as ``([150, 1400], "MHz")``.
    prefix : str, default ""
        The prefix under which the run was attached.

    Returns
    -------
    unyt_array
        In erg/s/Hz, in the shape of ``frequencies``, from all electron species together.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> plasma = cr.Plasma(magnetic_field=(1, "uG"))
    >>> ds = cr.evolve(cr.sample_series()[-2:], plasma=plasma, progress=False)[-1]
    >>> low, high = cr.integrated_spectrum(ds.all_data(), ([150, 1400], "MHz"))
    >>> bool(low > high)
    True
    """
    ds = getattr(region, "ds", region)
    nu = to_cgs(frequencies, "Hz", "frequencies")
    stored = registry.attachment(ds, prefix).stored
    electrons = electrons_of(stored)
    require_magnetic_field(stored)
    volume = stored.volumes(ds.all_data() if region is ds else region)
    power = [sum(volume @ synchrotron(stored, one, f) for one in electrons) for f in np.ravel(nu)]
    return ds.arr(np.reshape(power, np.shape(nu)), "erg/s/Hz")
