"""Add cosmic rays to a hydro simulation that has already been run.

The method is COSMOCR (Miniati 2001). Start with ``evolve``::

    run = yt_cosmocr.evolve(yt.load("DD????/DD????"), output="cosmic_rays")
    yt.SlicePlot(run[-1], "z", ("gas", "cr_proton_pressure")).save()

A quantity is a unyt quantity or a ``(value, "unit")`` tuple. The names in ``__all__`` are the
public interface, and all other modules are private.
"""

from yt_cosmocr import losses
from yt_cosmocr.driver.evolve import evolve
from yt_cosmocr.driver.thinning import cadence_error
from yt_cosmocr.errors import CadenceWarning, CosmocrError
from yt_cosmocr.fields.at_momentum import add_cooling_time_fields, add_momentum_fields
from yt_cosmocr.fields.spectrum import Spectrum
from yt_cosmocr.observe.emissivity import (
    add_gamma_ray_fields,
    add_inverse_compton_fields,
    add_synchrotron_fields,
    integrated_spectrum,
)
from yt_cosmocr.observe.sky import radio_map, spectral_index_map, surface_brightness
from yt_cosmocr.observe.sky_map import SkyMap
from yt_cosmocr.physics.gas import Gas
from yt_cosmocr.physics.injection import (
    Injection,
    KangRyu2013,
    MachEfficiency,
    Ryu2019,
    ThermalLeakage,
)
from yt_cosmocr.physics.plasma import DensityScaling, FermiII, Plasma, PlasmaBeta
from yt_cosmocr.physics.species import (
    PowerLaw,
    PrimaryElectrons,
    Protons,
    SecondaryElectrons,
    Source,
)
from yt_cosmocr.run import Run, load
from yt_cosmocr.samples import sample_series
from yt_cosmocr.version import __version__
from yt_cosmocr.zone import one_zone

__all__ = [
    "CadenceWarning",
    "CosmocrError",
    "DensityScaling",
    "FermiII",
    "Gas",
    "Injection",
    "KangRyu2013",
    "MachEfficiency",
    "Plasma",
    "PlasmaBeta",
    "PowerLaw",
    "PrimaryElectrons",
    "Protons",
    "Run",
    "Ryu2019",
    "SecondaryElectrons",
    "SkyMap",
    "Source",
    "Spectrum",
    "ThermalLeakage",
    "__version__",
    "add_cooling_time_fields",
    "add_gamma_ray_fields",
    "add_inverse_compton_fields",
    "add_momentum_fields",
    "add_synchrotron_fields",
    "cadence_error",
    "evolve",
    "integrated_spectrum",
    "load",
    "losses",
    "one_zone",
    "radio_map",
    "sample_series",
    "spectral_index_map",
    "surface_brightness",
]
