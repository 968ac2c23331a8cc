"""Exact blast waves, and the protons that each shell of their gas holds."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from support.oracle import GEV, K_B, M_P, C
from support.snapshots import CELL, MU, centres, gas

GAMMA = 5 / 3


def pressure_per_gram(mach, temperature, compression, efficiency, c1=2.6):
    """Return P_cr / rho in erg/g, from 0.1 to 1e6 GeV/c, of gas that a shock has crossed.

    Protons got ``efficiency`` u^2 / 2, as a power law from p_inj up. ``temperature`` is that just
    behind the shock, and ``compression`` the gas's density now over its density there.
    """
    ratio = 4 * mach**2 / (mach**2 + 3)
    slope = (3 * ratio / (ratio - 1))[..., None]
    speed_squared = mach**2 * GAMMA * K_B * temperature / (MU * M_P)
    speed_squared /= (5 * mach**2 - 1) / 4 / ratio
    unit, steps = M_P * C**2 / GEV, np.linspace(0, 1, 400)
    start = 2 * c1 * np.sqrt(K_B * temperature / M_P) / C
    stretch = np.cbrt(compression)

    def integral(low, high, weight):
        x = np.log(low)[..., None] + np.log(high / low)[..., None] * steps
        return np.trapezoid(np.exp((3 - slope) * x) * weight(np.exp(x)), x)

    energy = integral(start, 1e6 / unit, lambda p: np.hypot(p, 1) - 1)
    low, high = np.maximum(start * stretch, 0.1 / unit), 1e6 / unit * np.minimum(stretch, 1)
    pressure = integral(low, high, lambda p: p * p / np.hypot(p, 1) / 3)
    return efficiency * speed_squared / 2 * stretch ** (slope[..., 0] - 3) * pressure / energy


@dataclass
class Blast:
    """Sedov's strong blast into gas of density ~ r^-omega, at the centre of the box.

    It has the radius ``cells`` at the time ``age``. The flow is the similarity solution
    v = R' V(x), rho = rho_1(R) G(x), P = rho_1(R) R'^2 Z(x), with x = r / R.
    """

    dim: int
    cells: float
    age: float
    omega: float = 0.0
    density: float = 1e-27  # upstream, at the radius ``cells``
    final_mach: float = 60.0

    def __post_init__(self):
        self.power = 2 / (self.dim + 2 - self.omega)  # R ~ t^power
        slowing = 1 - 1 / self.power

        def euler(x, y):
            v, g, z = y[0], np.exp(y[1]), np.exp(y[2])
            matrix = [[1, v - x, 0], [v - x, 0, z / g], [0, -GAMMA * (v - x), v - x]]
            entropy = 2 * slowing + (GAMMA - 1) * self.omega
            sources = [self.omega - (self.dim - 1) * v / x, -slowing * v, -entropy]
            return np.linalg.solve(matrix, sources)

        self.x = np.linspace(1, 0.1, 2000)
        start = [0.75, np.log(4), np.log(0.75)]
        found = solve_ivp(euler, (1, 0.1), start, t_eval=self.x, rtol=1e-10, atol=1e-12).y
        self.x, self.flow = self.x[::-1], found[:, ::-1]
        sound = self.power * self.cells * CELL / self.age / self.final_mach
        self.temperature = sound**2 * MU * M_P / (GAMMA * K_B)

    def radius(self, time):
        return self.cells * CELL * (time / self.age) ** self.power

    def upstream(self, radius):
        return self.density * (radius / (self.cells * CELL)) ** -self.omega

    def state(self, r, time):
        """Return the density, radial velocity and pressure at radii r."""
        radius = self.radius(time)
        speed, inside = self.power * radius / time, r < radius
        v, g, z = (np.interp(r / radius, self.x, one) for one in self.flow)
        density = np.where(inside, self.upstream(radius) * np.exp(g), self.upstream(r))
        cold = density * K_B * self.temperature / (MU * M_P)
        pressure = np.where(inside, self.upstream(radius) * speed**2 * np.exp(z), cold)
        return density, inside * speed * v * np.minimum(r / radius / self.x[0], 1), pressure

    def averaged(self, shape, function, samples=4):
        """Return the cells' means of ``function(radius, direction)``, centred in the box."""
        middle = centres(shape)[: self.dim] - np.reshape(shape, (-1, *[1] * self.dim)) * CELL / 2
        offsets = (np.indices((samples,) * self.dim).reshape(self.dim, -1).T + 0.5) / samples - 0.5
        total = 0
        for offset in offsets:
            points = middle + np.reshape(offset * CELL, (-1, *[1] * self.dim))
            r = np.linalg.norm(points, axis=0)
            total = total + np.array(function(r, points / r))
        return total / len(offsets)

    def fields(self, shape, time):
        def conserved(r, direction):
            density, speed, pressure = self.state(r, time)
            return density, 1.5 * pressure + density * speed**2 / 2, *(density * speed * direction)

        density, energy, *momentum = self.averaged(shape, conserved)
        velocity = np.array(momentum) / density
        pressure = (energy - density * (velocity**2).sum(axis=0) / 2) / 1.5
        return gas(density, pressure / density * MU * M_P / K_B, [*velocity, 0, 0][:3])

    def proton_pressure(self, shape, time, since, efficiency):
        """Return the cells' mean pressure of the protons injected after the time ``since``."""
        radius = self.radius(time)
        # The mass inside a shell is that which the shock had swept up when it crossed the shell.
        g, v = np.exp(self.flow[1]), self.flow[0]
        mass = g * self.x ** (self.dim - 1) * (self.x - v)
        crossed_at = radius * mass ** (1 / (self.dim - self.omega))
        then = self.age * (crossed_at / (self.cells * CELL)) ** (1 / self.power)
        speed = self.power * crossed_at / then
        mach = speed / np.sqrt(GAMMA * K_B * self.temperature / (MU * M_P))
        density = self.upstream(radius) * g
        shocked = 3 / 16 * speed**2 * MU * M_P / K_B
        compression = density / (4 * self.upstream(crossed_at))
        pressure = density * pressure_per_gram(mach, shocked, compression, efficiency)
        pressure[then < since] = 0
        return self.averaged(shape, lambda r, _: np.interp(r / radius, self.x, pressure, right=0))
