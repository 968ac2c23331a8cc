"""Reading a yt dataset's leaf cells into a Snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.mesh.domain import Box, Domain
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.snapshots import frame, identity
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.snapshots.snapshot import Epoch, Snapshot
from yt_cosmocr.snapshots.units import in_units
from yt_cosmocr.units import is_field_name, scalar

# A fingerprint is taken of about this many root cells at a time, which need under 1 GB.
_SLAB_CELLS = 1 << 22
# The jump in temperature at a shock goes as gamma - 1, and cannot be measured below this.
MIN_GAMMA = 1.01
# The cells' volumes are powers of two, so their sum is exact but for round-off.
COVERAGE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Extra:
    """A further input that settings call for: a yt field, or one quantity for all cells."""

    value: Any
    unit: str
    # "per_mass": divided by the density. "inverse": 1 / value. "plain": as it is.
    form: str = "plain"


def _check(data: Any, label: Any, values: np.ndarray, good: np.ndarray, wanted: str) -> None:
    """Refuse the field ``label`` unless all its cells are ``good``, and say where one is not."""
    bad = np.flatnonzero(~good)
    if len(bad):
        where = ", ".join(
            f"{np.ravel(data['index', axis].to_value('code_length'))[bad[0]]:.6g}" for axis in "xyz"
        )
        raise SnapshotError(
            f"the field {label} must be {wanted}, but is not in {len(bad)} cell(s); "
            f"it is {values[bad[0]]:g} at ({where}) in code_length"
        )


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _into_leaves(
    mesh: Mesh, leaf: np.ndarray, volume: np.ndarray, columns: dict[str, np.ndarray]
) -> None:
    """Replace each of ``columns`` by its values on the mesh's leaves, and add their "volume".

    Each cell read has a ``volume`` and lies in a ``leaf``. Several in one leaf are averaged by
    mass, or by volume for densities. One column is replaced at a time, to save memory.
    """
    if len(leaf) == len(mesh):
        order = np.empty_like(leaf)
        order[leaf] = np.arange(len(leaf), dtype=leaf.dtype)
        for name in columns:
            columns[name] = columns[name][order]
        columns["volume"] = volume[order]
        return
    mass = volume * columns["density"]
    for name, values in columns.items():
        if name == "mach":  # a shock in part of a leaf is no weaker for that
            columns[name] = np.zeros(len(mesh))
            np.maximum.at(columns[name], leaf, values)
        else:
            weight = volume if name == "density" or name.startswith("magnetic") else mass
            columns[name] = np.bincount(leaf, weight * values) / np.bincount(leaf, weight)
    columns["volume"] = np.bincount(leaf, volume)


@dataclass
class Reader:
    """Reads the snapshots of one series, down to ``max_level`` and with the ``extras`` by name."""

    domain: Domain
    plasma: Plasma
    max_level: int | None = None
    extras: Mapping[str, Extra] = field(default_factory=dict)
    magnetic_direction: bool = False

    def check_fields(self, ds: Any) -> GasFields:
        """Refuse a dataset that lacks a field, without reading any."""
        gas = GasFields(ds, self.plasma)
        for axis in self.domain.axes[: self.domain.dim]:
            gas.velocity_field(axis)
        for extra in self.extras.values():
            if is_field_name(extra.value):
                gas.find(extra.value)
        if self.magnetic_direction and len(gas.magnetic_parts) < 3:
            raise SnapshotError(
                "critical_obliquity needs the direction of the magnetic field, but it lacks "
                "('gas', 'magnetic_field_x'), _y or _z"
            )
        return gas

    def finest_level(self, ds: Any) -> int:
        """Return ``max_level``, which counts the dataset's levels, in halvings."""
        deepest = int(ds.index.max_level)
        level = deepest if self.max_level is None else min(self.max_level, deepest)
        return round(np.log2(ds.relative_refinement(0, level)))

    def _gamma(self, gas: GasFields) -> float:
        gamma = gas.gamma
        if not gamma >= MIN_GAMMA:
            raise SnapshotError(
                f"its gamma is {gamma:g}, and isothermal gas leaves no trace of its shocks in "
                "temperature or entropy. If the gas is not isothermal, set Plasma(gamma=...)"
            )
        return gamma

    def _extra(self, data: Any, gas: GasFields, name: str, density: np.ndarray) -> np.ndarray:
        extra = self.extras[name]
        if is_field_name(extra.value):
            label = gas.find(extra.value)
            values = in_units(data, label, extra.unit)
            if extra.form == "inverse":
                _check(data, label, values, values > 0, "positive")
            elif name != "mach":
                _check(data, label, values, np.isfinite(values) & (values >= 0), "finite and >= 0")
        else:
            values = np.full_like(density, scalar(extra.value, extra.unit, name, zero=True))
        if extra.form == "plain":
            return np.nan_to_num(values, posinf=0.0)
        return values / density if extra.form == "per_mass" else 1 / values

    def _columns(self, data: Any, gas: GasFields) -> dict[str, np.ndarray]:
        """Return the checked values of a container's cells, by the names that a Snapshot has."""

        def positive(label: Any, values: np.ndarray) -> np.ndarray:
            _check(data, label, values, np.isfinite(values) & (values > 0), "finite and positive")
            return values

        def finite(label: Any, values: np.ndarray) -> np.ndarray:
            _check(data, label, values, np.isfinite(values), "finite")
            return values

        density = positive(gas.density_field, gas.density(data))
        temperature = positive(gas.temperature_field or gas.pressure_field, gas.temperature(data))
        pressure_over_density = positive(
            gas.pressure_field or gas.temperature_field, gas.pressure_over_density(data)
        )
        floor = scalar(self.plasma.temperature_floor, "K", "temperature_floor", zero=True)
        least = np.where(temperature < floor, floor * BOLTZMANN / PROTON_MASS / gas.mu(data), 0)
        strength = finite(gas.magnetic_field or "magnetic_field", gas.magnetic_strength(data))
        # Cells that are yet to be averaged are rounded afterwards: stored fingerprints rest on it.
        short = np.float32 if self.max_level is None else np.float64
        columns = {
            "density": density,
            "temperature": temperature.astype(short),
            "pressure_over_density": np.maximum(pressure_over_density, least),
            "floor_fraction": np.minimum(floor / temperature, 1).astype(np.float32),
            "magnetic_energy": (strength**2 / (8 * np.pi)).astype(short),
        }
        del temperature, pressure_over_density, least, strength
        data.field_data.clear()
        for k, axis in enumerate(self.domain.axes):
            if k < self.domain.dim:
                name = gas.velocity_field(axis)
                columns[f"velocity_{k}"] = finite(name, in_units(data, name, "cm/s")).astype(short)
            if self.magnetic_direction:
                name = gas.magnetic_parts[axis]
                columns[f"magnetic_{k}"] = finite(name, gas.in_gauss(data, name))
        return columns | {name: self._extra(data, gas, name, density) for name in self.extras}

    def _chunk(self, data: Any, gas: GasFields, finest: int) -> dict[str, np.ndarray]:
        level, index = frame.cell_indices(data, self.domain)
        frame.check_cell_sizes(data, self.domain, level)
        data.field_data.clear()  # yt keeps every field that it has read or derived
        with np.errstate(all="ignore"):  # bad values are reported by name, not as warnings
            columns = self._columns(data, gas)
        data.field_data.clear()
        volume = frame.cell_volumes(level, self.domain)
        if self.max_level is None or level.max() <= finest:
            return columns | {"volume": volume, "level": level, "index": index}
        # Coarse cells are made from the leaves, since some frontends hold nothing else.
        coarser = np.maximum(level - finest, 0)
        mesh, leaf = Mesh.from_cells(self.domain, level - coarser, index >> coarser[:, None])
        _into_leaves(mesh, leaf, volume, columns)
        return columns | {"level": mesh.level, "index": mesh.index}

    def _mesh(
        self, level: np.ndarray, index: np.ndarray, like: Mesh | None
    ) -> tuple[Mesh, np.ndarray]:
        if like is not None and (leaf := like.leaves_of(level, index)) is not None:
            return like, leaf
        mesh, leaf = Mesh.from_cells(self.domain, level, index)
        return like if like is not None and like.same_cells(mesh) else mesh, leaf

    def read(self, ds: Any, epoch: Epoch, box: Box, like: Mesh | None = None) -> Snapshot:
        """Read the cells in ``box``. The mesh ``like`` is reused if it has the same cells."""
        with naming(epoch.name, path=ds.parameter_filename):
            gas = self.check_fields(ds)
            gamma = self._gamma(gas)
            finest = self.finest_level(ds)
            parts = [self._chunk(data, gas, finest) for data in frame.chunks(ds, self.domain, box)]
            if not parts:
                raise SnapshotError("yt finds no cells in the volume to be followed")
            columns = {name: _joined([part.pop(name) for part in parts]) for name in list(parts[0])}
            mesh, leaf = self._mesh(columns.pop("level"), columns.pop("index"), like)
            _into_leaves(mesh, leaf, columns.pop("volume"), columns)
            covered = columns.pop("volume").sum() / np.prod(box[1])
            if abs(covered - 1) > COVERAGE_TOLERANCE:
                raise SnapshotError(
                    f"its cells fill {covered:.4%} of the volume to be followed. If only a part "
                    "of the box was written or loaded, pass that part as region"
                )
            velocity = np.zeros((len(mesh), 3), np.float32)
            for k in range(self.domain.dim):
                velocity[:, k] = columns.pop(f"velocity_{k}")
            return Snapshot(
                epoch,
                mesh,
                gamma,
                columns.pop("density"),
                columns.pop("temperature").astype(np.float32),
                columns.pop("pressure_over_density"),
                columns.pop("floor_fraction"),
                velocity,
                columns.pop("magnetic_energy").astype(np.float32),
                columns,
            )

    def fingerprint(self, ds: Any, epoch: Epoch, box: Box) -> dict[str, np.ndarray]:
        """Return the snapshot's fingerprint in a box, read a slab at a time."""
        start, *corner = box[0]
        count, *area = box[1]
        step = max(_SLAB_CELLS // int(np.prod(area)), 1)
        total: dict[str, np.ndarray] = {}
        for offset in range(0, count, step):
            slab = (
                ((start + offset) % self.domain.shape[0], *corner),
                (min(step, count - offset), *area),
            )
            part = self.read(ds, epoch, slab)
            for name, sums in identity.fingerprint(part, True).items():
                total[name] = total.get(name, 0) + sums
        return total
