"""The kinds of cosmic ray, each with its momentum grid, losses and start."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.momentum.grid import MomentumGrid
from yt_cosmocr.physics import losses as loss_models
from yt_cosmocr.physics.constants import GEV, C
from yt_cosmocr.units import (
    FieldName,
    Quantity,
    check_number,
    is_field_name,
    momentum_to_cgs,
    scalar,
)

MAX_BINS = 256
# Limits of a grid, as p / m c, and of a bin, in ln p.
MOMENTUM_RANGE = (1e-4, 1e10)
BIN_WIDTH_RANGE = (0.005, 7.0)
SCHEMES = ("two_moment", "constant_curvature")


def _check_slope(slope: float) -> None:
    check_number(slope, "slope", lambda q: -5 <= q <= 20, "a number from -5 to 20")


@dataclass(frozen=True)
class PowerLaw:
    """A start with f ~ p^-slope over the whole grid.

    ``number_density`` is the total on the grid: a quantity or a yt field name.
    """

    slope: float
    number_density: Quantity | FieldName

    def __post_init__(self) -> None:
        _check_slope(self.slope)
        if not is_field_name(self.number_density):
            scalar(self.number_density, "cm**-3", "number_density", zero=True)


@dataclass(frozen=True)
class Source:
    """A continuous source of f ~ p^-slope over the whole grid, such as an AGN or supernovae.

    ``power_density`` is the kinetic energy released on the grid per volume and time, a quantity
    or a yt field name, and is multiplied by ``efficiency``.
    """

    slope: float
    power_density: Quantity | FieldName
    efficiency: float = 1.0

    def __post_init__(self) -> None:
        _check_slope(self.slope)
        check_number(self.efficiency, "efficiency", lambda x: x >= 0, "zero or more")
        if not is_field_name(self.power_density):
            scalar(self.power_density, "erg/s/cm**3", "power_density", zero=True)


@dataclass(frozen=True, eq=False)
class Species:
    """Settings shared by all species. The grid is ``bins`` equal steps in ln p, or ``edges``."""

    p_min: Quantity = None
    p_max: Quantity = None
    bins: int | None = None
    _: KW_ONLY
    edges: Quantity = None
    initial: PowerLaw | None = None
    losses: str | Sequence[loss_models.Loss] | None = "physical"
    scheme: str = "two_moment"
    source: Source | None = None

    name: ClassVar[str]
    particle: ClassVar[str]
    default_edges: ClassVar[np.ndarray]  # GeV/c

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            raise SettingsError(f"scheme must be one of {SCHEMES}, but is {self.scheme!r}.")
        for name, kind in (("initial", PowerLaw), ("source", Source)):
            if not isinstance(getattr(self, name), kind | None):
                raise SettingsError(f"{name} must be a {kind.__name__} or None.")
        _ = self.grid, self.processes

    @property
    def mass(self) -> float:
        """The particle's mass in g."""
        return loss_models.MASS[self.particle]

    @property
    def momentum_edges(self) -> unyt.unyt_array:
        return unyt.unyt_array(np.exp(self.grid.edges) * self.mass * C**2 / GEV, "GeV/c")

    def _edges(self) -> np.ndarray:
        """Return the edges in g cm/s."""
        default, chosen = self.default_edges * GEV / C, (self.p_min, self.p_max, self.bins)
        if self.edges is not None:
            if any(value is not None for value in chosen):
                raise SettingsError("Give either edges, or p_min, p_max and bins, but not both.")
            edges = self.edges
            if isinstance(edges, list) and all(
                isinstance(e, tuple | unyt.unyt_array) for e in edges
            ):
                return np.array([momentum_to_cgs(edge, "edges") for edge in edges])
            return np.atleast_1d(momentum_to_cgs(edges, "edges"))
        if all(value is None for value in chosen):
            return default
        low = default[0] if self.p_min is None else momentum_to_cgs(self.p_min, "p_min")
        high = default[-1] if self.p_max is None else momentum_to_cgs(self.p_max, "p_max")
        if np.size(low) != 1 or np.size(high) != 1 or low >= high:
            raise SettingsError("p_min and p_max must be single momenta, with p_min below p_max.")
        bins: Any = self.bins
        if bins is None:  # as fine as the default grid is where it is finest
            bins = int(np.ceil(np.log(high / low) / np.diff(np.log(default)).min() - 1e-9))
        check_number(
            bins,
            "bins",
            lambda n: isinstance(n, Integral) and 1 <= n <= MAX_BINS,
            f"a whole number from 1 to {MAX_BINS}",
        )
        return np.geomspace(np.ravel(low)[0], np.ravel(high)[0], bins + 1)

    @cached_property
    def grid(self) -> MomentumGrid:
        edges = self._edges() / (self.mass * C)
        if edges.ndim != 1 or not 2 <= len(edges) <= MAX_BINS + 1 or np.any(np.diff(edges) <= 0):
            raise SettingsError(f"edges must be 2 to {MAX_BINS + 1} rising momenta.")
        if edges[0] < MOMENTUM_RANGE[0] or edges[-1] > MOMENTUM_RANGE[1]:
            low, high = np.array(MOMENTUM_RANGE) * self.mass * C**2 / GEV
            raise SettingsError(f"{self.name} momenta must lie from {low:.3g} to {high:.3g} GeV/c.")
        widths = np.diff(np.log(edges))
        if widths.min() < BIN_WIDTH_RANGE[0] or widths.max() > BIN_WIDTH_RANGE[1]:
            low, high = np.exp(BIN_WIDTH_RANGE)
            raise SettingsError(
                f"Each bin must span a factor from {low:.3f} to {high:.0f} in momentum. "
                "Change the number of bins."
            )
        if self.scheme == "constant_curvature" and len(edges) < 4:
            raise SettingsError('scheme="constant_curvature" needs at least 3 bins.')
        # Above 5 m c, the built-in losses of protons are nearly all to pions.
        smooth = self.particle == "proton" and (self.losses is None or isinstance(self.losses, str))
        return MomentumGrid(edges, self.scheme == "constant_curvature", 5 if smooth else np.inf)

    @cached_property
    def processes(self) -> tuple[loss_models.Loss, ...]:
        """The loss objects that ``losses`` stands for."""
        sets = {"physical": loss_models.physical, "published": loss_models.published}
        given = self.losses
        found: list[loss_models.Loss] = []
        for item in [] if given is None else given if isinstance(given, list | tuple) else [given]:
            if isinstance(item, str) and item in sets:
                found += sets[item](self.particle)
            elif not isinstance(item, loss_models.Loss):
                raise SettingsError(
                    'losses must be "physical", "published", None or a list of '
                    f"yt_cosmocr.losses.Loss objects, but holds {item!r}."
                )
            elif item.particle not in (None, self.particle):
                raise SettingsError(f"The loss {item.name!r} does not act on a {self.particle}.")
            else:
                found.append(item)
        return tuple(found)


class Protons(Species):
    """Protons, injected at shocks. By default 12 bins from 0.1 to 1e6 GeV/c, finer below 10."""

    name = "proton"
    particle = "proton"
    default_edges = 10.0 ** np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 1, 2, 3, 4, 5, 6])


class PrimaryElectrons(Species):
    """Electrons injected at shocks. By default 12 bins from 0.05 to 200 GeV/c."""

    name = "primary_electron"
    particle = "electron"
    default_edges = np.geomspace(0.05, 200, 13)


class SecondaryElectrons(Species):
    """Electrons and positrons from p-p collisions. By default 12 bins from 0.05 to 200 GeV/c."""

    name = "secondary_electron"
    particle = "electron"
    default_edges = PrimaryElectrons.default_edges


KINDS = {kind.name: kind for kind in (Protons, PrimaryElectrons, SecondaryElectrons)}


def check_species(species: Species | Sequence[Species] | None) -> list[Species]:
    """Return the species of a run in their fixed order, which puts parents first."""
    if species is None:
        return [kind() for kind in KINDS.values()]
    given: list[Any] = list(species) if isinstance(species, list | tuple) else [species]
    if not given or not all(isinstance(one, tuple(KINDS.values())) for one in given):
        raise SettingsError(
            "species must be a list of Protons(...), PrimaryElectrons(...) or "
            f"SecondaryElectrons(...), but is {species!r}."
        )
    by_name = {one.name: one for one in given}
    if len(by_name) < len(given):
        raise SettingsError("species lists the same kind of particle twice.")
    secondaries = by_name.get(SecondaryElectrons.name)
    orphaned = secondaries and Protons.name not in by_name
    if orphaned and secondaries and secondaries.initial is None and secondaries.source is None:
        raise SettingsError("SecondaryElectrons are made by protons: add Protons() to species.")
    return [by_name[name] for name in KINDS if name in by_name]
