"""Emissivity fields. All are in the rest frame, and summed over all directions."""

import functools
import logging
from collections.abc import Mapping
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


def electrons_of(stored: Stored) -> list[Species]:
    electrons = [one for one in stored.species.values() if one.particle == "electron"]
    if not electrons:
        raise SettingsError(
            "This run has no electrons. Evolve PrimaryElectrons or SecondaryElectrons."
        )
    return electrons


def require_magnetic_field(stored: Stored) -> None:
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
    """Return erg/s/cm^3/Hz for each stored cell."""
    field, rows = stored.read("cells/magnetic_field").astype(float), stored.rows(species.name)
    offset = np.log(np.maximum(radiation.CRITICAL_FREQUENCY * field / frequency, 1e-300))
    emitted = sliding_integral(species.grid, rows, offset, radiation.synchrotron_table())
    weight = rows[:, species.grid.total] * stored.density * field**2
    if weight.sum() > 0:
        gamma = np.exp(-np.average(offset, weights=weight) / 2)
        _warn_if_off_grid(species, gamma / 2, 3 * gamma, f"Synchrotron at {frequency / 1e6:g} MHz")
    return radiation.SYNCHROTRON_POWER * field * emitted * stored.density


def _family(
    stored: Stored, name: str, units: str, label: str, parts: Mapping[str, Values]
) -> list[Definition]:
    """Return the fields of the sum of several species' emission, and then of each."""

    def total() -> np.ndarray:
        return np.sum([stored.values(part) for part in parts.values()], axis=0)

    members = {"": (total, "")} | {f"{one}_": (part, SYMBOLS[one]) for one, part in parts.items()}
    return [
        Definition(
            f"cr_{stem}{name}",
            functools.partial(stored.sample, values=values),
            units,
            f"{label}^{{{symbol}}}" if symbol else label,
        )
        for stem, (values, symbol) in members.items()
    ]


def add_synchrotron_fields(ds: Any, frequency: Quantity, *, prefix: str = "") -> list[Field]:
    """Add emissivities in erg/s/cm^3/Hz. Return the names: total, primaries, secondaries."""
    attachment, nu = registry.attachment(ds, prefix), scalar(frequency, "Hz", "frequency")
    stored = attachment.stored
    parts = {
        one.name: functools.partial(synchrotron, stored, one, nu) for one in electrons_of(stored)
    }
    require_magnetic_field(stored)
    name, label = (
        f"synchrotron_emissivity_{tag(nu / 1e6)}MHz",
        rf"j_{{{nu / 1e6:g}\,\mathrm{{MHz}}}}",
    )
    return attachment.add(ds, _family(stored, name, "erg/s/cm**3/Hz", label, parts))


def _band(e_min: Quantity, e_max: Quantity) -> tuple[float, float]:
    low, high = scalar(e_min, "erg", "e_min"), scalar(e_max, "erg", "e_max")
    if low >= high:
        raise SettingsError("e_min must be below e_max.")
    return low, high


def add_inverse_compton_fields(
    ds: Any, e_min: Quantity, e_max: Quantity, *, prefix: str = ""
) -> list[Field]:
    """Add the emission of CMB photons scattered into a band.

    Return the names: total, primaries and secondaries in erg/s/cm^3, then the same in photons.
    """
    attachment, (low, high) = registry.attachment(ds, prefix), _band(e_min, e_max)
    stored = attachment.stored
    electrons, rates = electrons_of(stored), radiation.inverse_compton(low, high, stored.redshift)
    seed = 3.6 * k.BOLTZMANN * k.CMB_TEMPERATURE * (1 + stored.redshift)
    for one in electrons:
        _warn_if_off_grid(
            one, np.sqrt(low / seed) / 3, 3 * np.sqrt(high / seed), "This inverse Compton band"
        )

    def emitted(one: Species, column: int) -> np.ndarray:
        unit = rates(np.exp(one.grid.arrays.nodes))[:, column].max()
        integral = Integral(one.grid, lambda p: rates(p)[:, column] / unit, means=257)
        return integral(stored.rows(one.name))[:, 0] * unit * stored.density

    band, where = (
        f"{tag(low / _KEV)}_{tag(high / _KEV)}keV",
        rf"\mathrm{{IC}},\,{low / _KEV:g}-{high / _KEV:g}\,\mathrm{{keV}}",
    )
    definitions = []
    for column, kind, units, letter in (
        (1, "", "erg/s/cm**3", "j"),
        (0, "photon_", "1/s/cm**3", r"\dot{n}"),
    ):
        parts = {one.name: functools.partial(emitted, one, column) for one in electrons}
        definitions += _family(
            stored,
            f"inverse_compton_{kind}emissivity_{band}",
            units,
            f"{letter}_{{{where}}}",
            parts,
        )
    return attachment.add(ds, definitions)


def add_gamma_ray_fields(
    ds: Any, e_min: Quantity, e_max: Quantity, *, prefix: str = ""
) -> list[Field]:
    """Add the emission from pion decay in a band. Return the names: erg/s/cm^3, then photons."""
    attachment, (low, high) = registry.attachment(ds, prefix), np.divide(_band(e_min, e_max), k.GEV)
    stored, protons = attachment.stored, attachment.species("proton")
    _warn_if_off_grid(protons, max(0.84, low), 100 * high, "This gamma-ray band")

    def emitted(column: int, unit: float) -> np.ndarray:
        gas = GasState(stored.density, 0, 0, 0, stored.plasma.hydrogen_fraction)
        made = hadronic.pion_decay(protons.grid, low, high)(stored.rows(protons.name))[:, column]
        return made * (unit * hadronic.RATE_UNIT) * gas.target_density * stored.density

    band, where = f"{tag(low)}_{tag(high)}GeV", rf"_{{\gamma,\,{low:g}-{high:g}\,\mathrm{{GeV}}}}"
    energy, photons = (
        functools.partial(stored.sample, values=functools.partial(emitted, *which))
        for which in ((1, k.GEV), (0, 1.0))
    )
    definitions = [
        Definition(f"cr_gamma_ray_emissivity_{band}", energy, "erg/s/cm**3", f"j{where}"),
        Definition(
            f"cr_gamma_ray_photon_emissivity_{band}", photons, "1/s/cm**3", rf"\dot{{n}}{where}"
        ),
    ]
    return attachment.add(ds, definitions)


def integrated_spectrum(region: Any, frequencies: Quantity, *, prefix: str = "") -> Any:
    """Return the synchrotron luminosity in erg/s/Hz of any yt data object, at each frequency."""
    ds, nu = getattr(region, "ds", region), to_cgs(frequencies, "Hz", "frequencies")
    stored = registry.attachment(ds, prefix).stored
    electrons = electrons_of(stored)
    require_magnetic_field(stored)
    volume = stored.volumes(ds.all_data() if region is ds else region)
    power = [sum(volume @ synchrotron(stored, one, f) for one in electrons) for f in np.ravel(nu)]
    return ds.arr(np.reshape(power, np.shape(nu)), "erg/s/Hz")
