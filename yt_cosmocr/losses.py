"""Loss processes, each with a ``rate`` b(p) = -dp/dt and a ``cooling_time``.

They are those of Miniati (2001), section 3.7. In their formulae p is the momentum in units of
m c, gamma = sqrt(1 + p^2) is the Lorentz factor, and beta = p / gamma.
"""

from yt_cosmocr.physics.losses import (
    Bremsstrahlung,
    ElectronCoulomb,
    InverseCompton,
    Loss,
    PionProduction,
    ProtonCoulomb,
    Synchrotron,
    physical,
    published,
)

__all__ = [
    "Bremsstrahlung",
    "ElectronCoulomb",
    "InverseCompton",
    "Loss",
    "PionProduction",
    "ProtonCoulomb",
    "Synchrotron",
    "physical",
    "published",
]
