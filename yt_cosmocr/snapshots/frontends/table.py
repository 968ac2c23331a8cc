"""One entry for each of yt's grid frontends. docs/frontends.md says how to add one."""

from dataclasses import replace

from yt_cosmocr.snapshots.frontends import amrex, athena, cholla, gamer, others, ramses
from yt_cosmocr.snapshots.frontends.editing import rescale_magnetic_unit
from yt_cosmocr.snapshots.frontends.frontend import (
    Frontend,
    gamma_if_set,
    nothing,
    periodicity_if_open,
    periodicity_if_periodic,
)


def _refused(name: str, reason: str) -> Frontend:
    return Frontend(name, refusal=lambda ds: reason)


_PARTICLE_IN_CELL = "it holds electromagnetic fields and particles, not gas"
_AMREX = Frontend(
    "AMReX",
    periodicity=amrex.periodicity,
    gamma=amrex.gamma,
    correct_units=amrex.correct_units,
    correct_fields=amrex.correct_fields,
)

# By the name of yt's dataset class. An entry also serves the classes that extend that one.
FRONTENDS = {
    "AMRVACDataset": Frontend(
        "AMRVAC", gamma=others.amrvac_gamma, correct_fields=others.correct_amrvac_fields
    ),
    "ARTDataset": Frontend("ART"),
    "ARTIODataset": Frontend("ARTIO", periodicity=periodicity_if_open),
    "AthenaDataset": Frontend(
        "Athena",
        periodicity=athena.periodicity,
        gamma=athena.gamma,
        correct_fields=athena.correct_magnetic_energy,
    ),
    "AthenaPPDataset": Frontend(
        "Athena++",
        periodicity=athena.periodicity,
        gamma=athena.gamma,
        correct_fields=athena.correct_athena_pp_fields,
    ),
    "BoxlibDataset": _AMREX,
    "CastroDataset": replace(_AMREX, name="Castro"),
    "ChollaDataset": Frontend(
        "Cholla",
        periodicity=cholla.periodicity,
        gamma=cholla.gamma,
        correct_units=cholla.correct_units,
        correct_fields=cholla.check_fields,
    ),
    "ChomboDataset": Frontend(
        "Chombo", periodicity=others.chombo_periodicity, correct_units=rescale_magnetic_unit
    ),
    "EnzoDataset": Frontend("Enzo"),
    "EnzoEDataset": Frontend("Enzo-E", periodicity=others.enzo_e_periodicity),
    "FITSDataset": Frontend("FITS", periodicity=periodicity_if_periodic),
    "FLASHDataset": Frontend("FLASH", correct_units=others.correct_flash_units),
    "GAMERDataset": Frontend(
        "GAMER",
        refusal=gamer.refusal,
        correct_units=gamer.correct_units,
        correct_fields=gamer.correct_fields,
    ),
    "GDFDataset": Frontend("GDF"),
    "NyxDataset": replace(
        _AMREX,
        name="Nyx",
        correct_units=amrex.correct_nyx_units,
        correct_fields=amrex.define_gas_in_code_units,
    ),
    "ParthenonDataset": Frontend(
        "Parthenon", gamma=athena.gamma, correct_fields=athena.correct_magnetic_energy
    ),
    "RAMSESDataset": Frontend(
        "RAMSES",
        periodicity=ramses.periodicity,
        correct_units=ramses.correct_units,
        correct_fields=ramses.check_files,
        mean_molecular_weight=ramses.mean_molecular_weight,
    ),
    "StreamDataset": Frontend(
        "In-memory", periodicity=lambda ds: tuple(ds.periodicity), gamma=others.stream_gamma
    ),
    "YTGridDataset": Frontend("Saved grid", periodicity=periodicity_if_open),
    "CFRadialDataset": _refused("CfRadial", "it holds weather radar scans"),
    "CM1Dataset": _refused("CM1", "it is a model of the Earth's atmosphere"),
    "MaestroDataset": _refused("MAESTRO", "its low Mach number equations have no shocks"),
    "OpenPMDDataset": _refused("openPMD", _PARTICLE_IN_CELL),
    "OpenPMDGroupBasedDataset": _refused("openPMD", _PARTICLE_IN_CELL),
    "WarpXDataset": _refused("WarpX", _PARTICLE_IN_CELL),
}

UNKNOWN = Frontend("Unknown", periodicity=nothing, gamma=gamma_if_set)
