"""The momentum update, a transport sweep against a copy, and two threads against one."""

import common
import numba
import numpy as np
from support.oracle import M_P, MYR

import yt_cosmocr as cr
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.mixture import Mixture
from yt_cosmocr.evolution.path import Path
from yt_cosmocr.kernels import spread
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.physics.gas import Conditions
from yt_cosmocr.physics.species import check_species
from yt_cosmocr.transport import advect
from yt_cosmocr.transport.sweep import Cargo, Sweep

random = np.random.default_rng(1)


def momentum_update(kind, step, cells=1 << 17):
    """Return a call that makes one step, all losses on, from spectra that are three steps old."""
    mixture = Mixture([kind(bins=8)])
    population, rows = mixture.populations[0], mixture.empty(cells)
    rows[:, population.columns] = 1e17 * population.grid.power_law(4.3)
    shift, ones = random.normal(0, 0.03, cells), np.ones(cells)
    density = M_P * 10 ** random.uniform(-5, -3, cells)
    gas = [
        Conditions(rho, 1e7 * ones, 4e-14 * ones, 0.0, 0.76)
        for rho in (density, density * np.exp(3 * shift))
    ]
    legs = population.legs(Path(*gas, step * MYR * ones, shift, 0 * ones, ones))

    def update(state):
        def work(a, b):
            population.age(state, np.arange(a, b), type(legs)(*(x[a:b] for x in legs)), Budget())

        spread(work, cells)
        return state

    for _ in range(3):
        update(rows)
    return lambda: update(rows.copy()), cells


def transport_sweep(filled, side=64):
    """Return calls that sweep the default state along each axis, and that copy it three times."""
    index = np.indices((side,) * 3).reshape(3, -1).T
    domain = Domain((side,) * 3, (1.0,) * 3, (True,) * 3)
    mesh = Mesh.from_cells(domain, np.zeros(len(index)), index)[0]
    faces, occupied = mesh.faces, mesh.index[:, 0] < filled * side
    wave = 0.3 * np.sin(2 * np.pi * mesh.index[faces.cells[:, 0]].sum(axis=1) / side)
    sweep = Sweep(faces, mesh.level, 6, wave[faces.face], np.zeros(len(faces.face), np.int8))
    rows = (
        random.random((len(mesh), Mixture(check_species(None)).columns), np.float32)
        * occupied[:, None]
    )
    old = Cargo(rows, random.random((len(mesh), 8), np.float32), np.ones(len(mesh)), occupied)
    new, cells = Cargo(*(values.copy() for values in old)), np.arange(len(mesh))

    def sweeps():
        for axis in range(3):
            advect._sweep(sweep, axis, 0, cells, old, new)
        return new.rows

    return sweeps, lambda: [
        np.copyto(b, a) for _ in range(3) for a, b in zip(old, new, strict=True)
    ]


def two_threads(name, work):
    times, results = [], []
    for threads in (2, 1):
        numba.set_num_threads(threads)
        results.append(work().copy())
        times.append(common.timed(work, 5))
    print(
        f"{name}: two threads are {times[1] / times[0]:.2f} times as fast;",
        f"identical: {np.array_equal(*results)}",
    )


if __name__ == "__main__":
    numba.set_num_threads(1)
    for kind in (cr.Protons, cr.PrimaryElectrons):
        for step in (1, 500):
            update, cells = momentum_update(kind, step)
            print(
                f"{kind.name}, 8 bins, {step} Myr:",
                f"{common.timed(update, 3) / cells * 1e6:.2f} us a cell",
            )
    for filled in (0.0, 0.25, 1.0):
        sweeps, copies = transport_sweep(filled)
        print(
            f"sweep / copy, {filled:.0%} of cells occupied:",
            f"{common.timed(sweeps, 5) / common.timed(copies, 5):.2f}",
        )
    two_threads("momentum", momentum_update(cr.Protons, 500)[0])
    two_threads("transport", sweeps)
