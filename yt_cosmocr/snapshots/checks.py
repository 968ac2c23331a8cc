"""Checking a series against itself, for the mistakes in units that give plausible wrong results.

What cannot be right is refused. What is unusual but may be meant gets a warning.
"""

import itertools
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import fixed_quad

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.mesh.domain import Box, Domain
from yt_cosmocr.physics.constants import BOLTZMANN, MYR, PROTON_MASS, C
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.snapshots import frame
from yt_cosmocr.snapshots.entry import is_in_memory
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.frontends import UNKNOWN, frontend_of
from yt_cosmocr.snapshots.frontends.editing import is_users
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.snapshots.series import UNITS_ADVICE, Series, expansion_rate
from yt_cosmocr.snapshots.snapshot import Epoch
from yt_cosmocr.snapshots.units import gaussian_factor, in_units

log = logging.getLogger("yt_cosmocr")

# 100 km/s/Mpc, in 1/s.
HUBBLE_UNIT = 3.2407792894e-18
# Headers keep as few as four digits of the redshift, so a smaller change in ln a cannot be timed.
MIN_EXPANSION = 1e-2
# Radiation and other kinds of dark energy change the time between two redshifts by a few per cent.
UNUSUAL_TIME_FACTOR = 1.1
# No change of cosmology gives this much, and the nearest wrong unit of time (Gyr for Myr) more.
ABSURD_TIME_FACTOR = 10.0
# A closed box loses gas to stars and gains little from them, in a mass at the end over the start.
USUAL_MASS_RATIO = (0.5, 1.05)
# The mass is taken to go as a^3 or a^-3 if the power of a is this close to 3.
POWER_TOLERANCE = 0.3
# In g/cm^3: a billionth of today's mean density of baryons, and that of nuclei.
POSSIBLE_DENSITY = (4e-40, 3e14)
# mu is 0.5 for ionised hydrogen and 2.4 for molecular gas. Some codes use 1 throughout.
USUAL_MU = (0.4, 3.0)
# Not even the ions alone of a gas of iron lie outside this.
POSSIBLE_MU = (0.01, 100.0)
# In K. Enzo writes no temperature below 1 K, whatever the pressure.
MIN_RELIABLE_TEMPERATURE = 10.0
# One step of a hydro code takes a signal across a good part of a cell. This allows 30 levels.
MIN_CELLS_CROSSED = 1e-10
# So few root cells are read sooner than yt can select a layer of them in an octree.
MAX_WHOLE_SAMPLE = 32**3


def review(series: Series, plasma: Plasma, box: Box, datasets: Mapping[int, Any]) -> None:
    """Refuse a series whose units are absurd, and warn of what is guessed or suspicious.

    ``datasets`` are open snapshots by their position, such as the first and the last. Their
    densities are read, and a sample of the latest one's other fields within ``box``.
    """
    _check_times(series)
    entry = series.entries[max(datasets)]
    ds = datasets[max(datasets)]
    with naming(entry.epoch.name, path=entry.path):
        gas = GasFields(ds, plasma)
        typical = _typical_gas(ds, gas, series.domain, box)
        _check_gas(typical, gas)
        _check_clock(typical, series, ds)
    if _is_closed(series, box):
        _check_masses(series, plasma, datasets)
    _warn_of_guesses(series, ds, gas)


def _check_times(series: Series) -> None:
    """Compare each interval with Friedmann's equation: dt = d ln a / H(a)."""
    if series.cosmology is None or not series.cosmology[2] > 0:
        return
    omega_matter, omega_lambda, h = series.cosmology

    def hubble_time(log_scale: np.ndarray) -> np.ndarray:
        rate = expansion_rate(np.exp(-log_scale) - 1, omega_matter, omega_lambda)
        return 1 / (h * HUBBLE_UNIT * rate)

    suspicious = []
    for start, end in itertools.pairwise(entry.epoch for entry in series.entries):
        log_scales = np.log([start.scale, end.scale])
        expected = fixed_quad(hubble_time, *log_scales, n=16)[0]
        found = end.time - start.time
        shortest = MIN_EXPANSION * hubble_time(log_scales[1])
        if max(abs(expected), found) < shortest:
            continue
        message = (
            f"The time from {start.name} to {end.name} is {found / MYR:.4g} Myr, but the expansion "
            f"from redshift {start.redshift:.4g} to {end.redshift:.4g} takes "
            f"{expected / MYR:.4g} Myr. The unit of time, or the cosmology, is probably wrong."
        )
        if abs(expected) >= shortest and not _within(found, expected, ABSURD_TIME_FACTOR):
            raise SnapshotError(message)
        if not _within(found, expected, UNUSUAL_TIME_FACTOR):
            suspicious.append(message)
    if suspicious:
        log.warning("%s", suspicious[0])


def _within(found: float, expected: float, factor: float) -> bool:
    return expected / factor <= found <= expected * factor


def _is_closed(series: Series, box: Box) -> bool:
    """Return whether the mass in ``box`` should stay the same, but for stars."""
    domain = series.domain
    no_way_out = series.cosmology is not None or all(domain.periodic[: domain.dim])
    return no_way_out and tuple(box[1]) == domain.shape


def _comoving_density(ds: Any, gas: GasFields, domain: Domain) -> float:
    """Return a^3 times the mean density of the whole box, in g/cm^3."""
    total = 0.0
    for data in frame.chunks(ds, domain, ((0, 0, 0), domain.shape)):
        volume = np.ones(1)
        for axis in domain.axes[: domain.dim]:
            size = in_units(data, ("index", "d" + "xyz"[axis]), "code_length")
            volume = volume * size / float(ds.domain_width[axis].to("code_length"))
        total += float(np.sum(gas.density(data) * volume))
        data.field_data.clear()
    return total * frame.scale_factor(ds) ** 3


def _check_masses(series: Series, plasma: Plasma, datasets: Mapping[int, Any]) -> None:
    """Compare the gas mass of a closed box in ``datasets``, and in any others made differently."""
    earliest = datasets[min(datasets)]
    masses = {}
    for position, entry in enumerate(series.entries):
        ds = datasets.get(position, entry.dataset)
        if ds is None:
            continue
        if position in datasets or is_in_memory(ds) or ds.units_override != earliest.units_override:
            with naming(entry.epoch.name, path=entry.path):
                masses[entry.epoch] = _comoving_density(ds, GasFields(ds, plasma), series.domain)
    # A mass that is not a positive number comes of bad cells, which are named when they are read.
    epochs = [epoch for epoch, mass in masses.items() if 0 < mass < np.inf]
    for epoch in reversed(epochs[1:]):
        ratio = masses[epoch] / masses[epochs[0]]
        if _outside(ratio, USUAL_MASS_RATIO):
            _report_mass_change(epochs[0], epoch, ratio)
            return


def _report_mass_change(first: Epoch, last: Epoch, ratio: float) -> None:
    change = f"The gas mass changes by a factor of {ratio:.3g} from {first.name} to {last.name}"
    expansion = np.log(last.scale / first.scale)
    if abs(abs(np.log(ratio)) - 3 * expansion) < POWER_TOLERANCE * expansion:
        mistake = "is comoving and is taken as proper" if ratio > 1 else "is made proper twice"
        raise SnapshotError(
            f"{change}, as the cube of the scale factor does. Probably the density {mistake}. "
            "Name a field of proper density with Plasma(density_field=...)."
        )
    log.warning(
        "%s, though none should cross the box's faces. Unless the simulation adds or removes that "
        "much, its units of density differ between snapshots, or the box is not periodic.",
        change,
    )


@dataclass(frozen=True)
class TypicalGas:
    """Medians over a sample of cells, in cgs. They are NaN where no cell has a valid value."""

    density: float
    speed: float
    sound_speed: float  # sqrt(P / rho)
    mu: float  # rho k T / (P m_p)


def _median(values: np.ndarray) -> float:
    valid = values[np.isfinite(values) & (values >= 0)]
    return float(np.median(valid)) if len(valid) else np.nan


def _typical_gas(ds: Any, gas: GasFields, domain: Domain, box: Box) -> TypicalGas:
    """Sample the middle layer of root cells of a large 3-D box, or all of any other."""
    start, count = (list(part) for part in box)
    if np.prod(count, dtype=float) > MAX_WHOLE_SAMPLE:
        start[2] = (start[2] + count[2] // 2) % domain.shape[2]
        count[2] = 1
    samples = []
    with np.errstate(all="ignore"):  # bad cells are named when they are read
        for data in frame.chunks(ds, domain, (tuple(start), tuple(count))):
            velocities = (gas.velocity_field(axis) for axis in domain.axes[: domain.dim])
            speed = np.sqrt(sum(in_units(data, name, "cm/s") ** 2 for name in velocities))
            pressure_over_density = gas.pressure_over_density(data)
            temperature = gas.temperature(data)
            over_mu = pressure_over_density * PROTON_MASS / BOLTZMANN
            reliable = np.maximum(temperature, over_mu) > MIN_RELIABLE_TEMPERATURE
            mu = np.where(reliable, temperature / over_mu, np.nan)
            samples.append([gas.density(data), speed, np.sqrt(pressure_over_density), mu])
    if not samples:
        return TypicalGas(np.nan, np.nan, np.nan, np.nan)
    return TypicalGas(*map(_median, np.concatenate(samples, axis=1)))


def _outside(value: float, limits: tuple[float, float]) -> bool:
    return value < limits[0] or value > limits[1]


def _check_gas(typical: TypicalGas, gas: GasFields) -> None:
    for name, speed in ("velocity", typical.speed), ("sound speed", typical.sound_speed):
        if speed > C:
            raise SnapshotError(
                f"its typical {name} is {speed / C:.3g} times the speed of light. The unit of time "
                f"or of velocity is probably missing or wrong. {UNITS_ADVICE}"
            )
    if typical.density > 0 and _outside(typical.density, POSSIBLE_DENSITY):
        raise SnapshotError(
            f"its typical density is {typical.density:.3g} g/cm**3. The unit of mass or of length "
            f"is probably missing or wrong. {UNITS_ADVICE}"
        )
    if _outside(typical.mu, USUAL_MU) and gas.temperature_field and gas.pressure_field:
        message = (
            f"the temperature {gas.temperature_field} and the pressure {gas.pressure_field} imply "
            f"a mean molecular weight of {typical.mu:.3g}, so one of them is probably in the wrong "
            "units. Name the right one alone, with Plasma(temperature_field=...) or "
            "Plasma(pressure_field=...)"
        )
        both_chosen = gas.plasma.temperature_field and gas.plasma.pressure_field
        if _outside(typical.mu, POSSIBLE_MU) and not both_chosen:
            raise SnapshotError(message)
        log.warning("In the snapshots, %s.", message)


def _check_clock(typical: TypicalGas, series: Series, ds: Any) -> None:
    """Compare the simulation's age with the time that gas or sound takes to cross a root cell."""
    age = max(abs(entry.epoch.time) for entry in series.entries)
    cell = series.domain.root_size[: series.domain.dim].min() * frame.scale_factor(ds)
    crossing_time = cell / (typical.speed + typical.sound_speed or np.nan)
    if age < MIN_CELLS_CROSSED * crossing_time:
        message = (
            f"the series ends at {age:.3g} s, and sound takes {crossing_time:.3g} s to cross one "
            "cell. The unit of time is probably missing or wrong"
        )
        if not is_in_memory(ds):
            raise SnapshotError(f"{message}. {UNITS_ADVICE}")
        log.warning("In memory, %s: sim_time counts in time_unit, by default seconds.", message)


def _warn_of_guesses(series: Series, ds: Any, gas: GasFields) -> None:
    frontend = frontend_of(ds)
    if frontend is UNKNOWN:
        log.warning(
            "The units and conventions of yt's %s have not been checked. Its gas fields are taken "
            "as proper, and its velocities as peculiar.",
            ds.__class__.__name__,
        )
    if series.guessed_periodicity:
        log.warning(
            "These %s snapshots do not say whether the box is periodic. It is taken as %s. "
            "Say which it is with periodic=True, False, or one for each axis.",
            frontend.name,
            series.guessed_periodicity,
        )
    if gas.plasma.gamma is None and frontend.gamma(ds) is None and not is_in_memory(ds):
        log.warning(
            "These %s snapshots do not record the adiabatic index, so gamma is taken as %.4g. "
            "Give the simulation's own with Plasma(gamma=...).",
            frontend.name,
            gas.gamma,
        )
    if gaussian_factor(ds) != 1 and gas.magnetic_field and is_users(ds, gas.magnetic_field):
        log.warning(
            "The dataset's magnetic field is in Heaviside-Lorentz units, but your own field %s is "
            "taken as Gaussian, with an energy density of B^2 / 8 pi.",
            gas.magnetic_field,
        )
