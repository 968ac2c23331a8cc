"""From the cosmic rays at one snapshot to those at the next.

The distribution f(x, p, t) of each species obeys (Miniati 2001, section 2, eq. 1, without diffusion
in space)

    df/dt + u . grad f = (1/3) (div u) p df/dp + (1/p^2) d/dp [p^2 (b f + D_p df/dp)] + j

with the gas's velocity u, the loss rate b = -dp/dt, the Fermi II coefficient D_p, and the source j:
shocks, continuous sources and, for secondary electrons, the protons' collisions. It is solved by
operator splitting. operators.py has each term.
"""

from yt_cosmocr.evolution import operators
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.gas.history import GasHistory


def advance(cosmic_rays: CosmicRays, history: GasHistory, budget: Budget) -> None:
    """Apply one interval's history to the cosmic rays, in place, and note each gain and loss."""
    operators.advect(cosmic_rays, history, budget)  # u . grad f
    operators.close_moments(cosmic_rays, history, budget)
    for substep in history.substeps:
        seeds = operators.take_seeds(cosmic_rays, history, substep)  # in gas that a shock crosses
        operators.evolve_momentum(cosmic_rays, substep, budget)  # div u, b, D_p and steady j
        operators.cross_shocks(cosmic_rays, seeds, substep, budget)  # the same, and the shock's j
    operators.close_moments(cosmic_rays, history, budget)
    cosmic_rays.find_occupied()
