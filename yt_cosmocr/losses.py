"""Loss processes, each with ``rate`` (-dp/dt) and ``cooling_time``::

gas = yt_cosmocr.Gas(number_density=(1e-3, "cm**-3"), magnetic_field=(3, "uG"))
yt_cosmocr.losses.Synchrotron().cooling_time((5, "GeV"), gas)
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
