"""Made-up snapshots in memory."""

from dataclasses import dataclass

import numpy as np
import yt

from support.field_trials import spared
from support.oracle import GEV, K_B, KPC, M_P, C, kinetic, moment

MU = 0.6
CELL = 5 * KPC


def dataset(fields, time, cell=CELL, periodic=False, gamma=5 / 3, **options):
    """Load cgs arrays, of up to three dimensions, as a uniform grid."""
    shape = (*np.shape(fields["density"]), 1, 1)[:3]
    ds = yt.load_uniform_grid(
        with_units(fields, shape),
        shape,
        length_unit=(KPC, "cm"),
        bbox=np.array([[0, 0, 0], np.multiply(shape, cell) / KPC]).T,
        sim_time=time,
        periodicity=tuple(np.broadcast_to(periodic, 3).tolist()),
        **options,
    )
    ds.gamma = gamma
    return spared(ds)


def with_units(fields, shape):
    units = {"dens": "g/cm**3", "temp": "K", "pres": "dyn/cm**2", "velo": "cm/s", "magn": "G"}
    full = np.shape(fields["density"])
    return {
        name: value
        if isinstance(value, tuple)
        else (np.broadcast_to(value, full).reshape(shape).astype(float), units[name[:4]])
        for name, value in fields.items()
    }


def gas(density, temperature=1e7, velocity=(0, 0, 0), **more):
    moving = {f"velocity_{axis}": speed for axis, speed in zip("xyz", velocity, strict=True)}
    pressure = density * temperature * K_B / (MU * M_P)
    return {"density": density, "temperature": temperature, "pressure": pressure, **moving, **more}


def still(times, shape=(4, 4, 4), n=1e-3, temperature=1e7, **more):
    """Return snapshots of uniform gas at rest, at ``times`` in s."""
    fields = gas(np.full(shape, n * M_P), temperature, **more)
    return [dataset(fields, time, periodic=True) for time in times]


def centres(shape, cell=CELL):
    """Return (3, ...) positions of cell centres in cm."""
    index = np.indices(shape) + 0.5
    index = np.concatenate([index, np.full((3 - len(shape), *shape), 0.5)])
    return index * np.broadcast_to(cell, 3).reshape(3, *[1] * len(shape))


def refined(fill, shape, patches, time, refine_by=2, periodic=False, cell=CELL):
    """Load ``fill(positions, cell size)`` on a root grid and nested (low, high) root-cell boxes."""
    grids, dim = [], len(shape)
    for level, (low, high) in enumerate([((0,) * dim, shape), *patches]):
        size = np.where(np.arange(3) < dim, cell / refine_by**level, cell)
        count = tuple(np.rint(np.subtract(high, low) * refine_by**level).astype(int))
        corner = np.array((*low, 0, 0)[:3]) * cell
        fields = fill(centres(count, size) + corner.reshape(3, *[1] * dim), size)
        full = (*count, 1, 1)[:3]
        # yt compares these with the parent's cell edges exactly.
        left, right = np.round([corner / KPC, (corner + full * size) / KPC], 9)
        edges = {"left_edge": left, "right_edge": right}
        grids.append({**edges, "level": level, "dimensions": full, **with_units(fields, full)})
    full = np.array((*shape, 1, 1)[:3])
    ds = yt.load_amr_grids(
        grids,
        full,
        bbox=np.round([[0, 0, 0], full * cell / KPC], 9).T,
        length_unit=(KPC, "cm"),
        sim_time=time,
        periodicity=(periodic,) * 3,
        refine_by=refine_by,
    )
    return spared(ds)


@dataclass
class Front:
    """An exact plane shock, ``start`` cm along its normal at time 0."""

    mach: float
    normal: tuple = (1, 0, 0)
    start: float = 10 * CELL
    density: float = 2e-28
    temperature_behind: float = 1e8
    gamma: float = 5 / 3
    drift: float = 0.0  # of the gas ahead, along the normal, in units of the front's speed
    width: float = 0.0  # in cells, of a tanh profile; 0 is a sharp front, averaged over each cell
    sampled: bool = False  # a sharp front with no partly crossed cells

    def __post_init__(self):
        g, square = self.gamma, self.mach**2
        self.normal = np.array(self.normal) / np.linalg.norm(self.normal)
        self.ratio = (g + 1) * square / ((g - 1) * square + 2)
        self.heating = (2 * g * square - g + 1) / (g + 1) / self.ratio
        self.temperature = self.temperature_behind / self.heating
        self.speed = self.mach * np.sqrt(g * K_B * self.temperature / (MU * M_P))
        self.slope = 3 * self.ratio / (self.ratio - 1)

    def distance(self, positions, time):
        """Return how far ahead of the front positions are."""
        along = np.tensordot(self.normal, positions, 1)
        return along - self.start - self.speed * (1 + self.drift) * time

    def fields(self, positions, size, time):
        distance, size = self.distance(positions, time), np.broadcast_to(size, 3)
        if self.width:
            behind = (1 - np.tanh(distance / (self.width * size[0]))) / 2
        elif self.sampled:
            behind = (distance < 0) * 1.0
        else:
            first, *others = sorted(np.abs(self.normal) * size, reverse=True)
            points = (np.arange(8) + 0.5) / 8 - 0.5
            offsets = np.add.outer(points * others[0], points * others[1]).ravel()
            behind = np.mean([np.clip(0.5 - (distance + d) / first, 0, 1) for d in set(offsets)], 0)
        density = self.density * (1 + behind * (self.ratio - 1))
        mass = behind * self.ratio * self.density / density
        speed = self.speed * (self.drift + mass * (1 - 1 / self.ratio))
        temperature = self.temperature * (1 + mass * (self.heating - 1))
        return gas(density, temperature, [speed * part for part in self.normal])

    def times(self, cells, intervals):
        """Return the times between which the front crosses ``cells`` cells of the gas ahead."""
        return np.arange(intervals + 1) * cells * CELL / self.speed

    def series(self, shape, times, **options):
        fields = (self.fields(centres(shape), CELL, time) for time in times)
        pairs = zip(fields, times, strict=True)
        return [dataset(*pair, gamma=self.gamma, **options) for pair in pairs]

    def shocked(self, ds, margin=2.5):
        """Return a mask of the cells that hold only gas crossed since time 0."""
        data, time = ds.all_data(), float(ds.current_time.to("s"))
        depth = -self.distance(np.array([data["index", x].to_value("cm") for x in "xyz"]), time)
        edge = margin * CELL
        return (depth > edge) & (depth < self.speed * time / self.ratio - edge)

    def injected(self, low, high, weight=np.ones_like, hydrogen=0.76, cap=0.3, c1=2.6):
        """Return, per gram, the sum of ``weight(p / m_p c)`` over protons between two GeV/c."""
        start = 2 * c1 * np.sqrt(K_B * self.temperature_behind / M_P) / C
        maxwellian = (
            np.exp(-2 * c1**2) * (2 * np.pi * K_B * self.temperature_behind / M_P / C**2) ** -1.5
        )
        norm = 4 * np.pi * maxwellian * start**self.slope * hydrogen / M_P
        unit = M_P * C**2 / GEV
        energy = norm * moment(kinetic, start, 1e6 / unit, self.slope) * M_P * C**2
        norm *= min(1, cap * self.speed**2 / 2 / energy)
        return norm * moment(weight, low / unit, high / unit, self.slope)


def per_gram(ds, name):
    data = ds.all_data()
    return (data["gas", name] / data["gas", "density"]).in_cgs().d


def total(data, name):
    data = data.all_data() if hasattr(data, "all_data") else data
    return float((data["gas", name] * data["index", "cell_volume"]).sum().in_cgs())
