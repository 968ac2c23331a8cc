"""Rebuild yt_cosmocr/data/pp_yields.npz. Needs the ``tables`` extra.

All cross-sections are computed by aafragpy (Koldobskiy et al. 2021, Phys. Rev. D 104, 123027):

    e+ and e-    Kamae et al. (2006, ApJ 647, 692) below a total proton energy of 5 GeV, and
                 AAfrag (Kachelriess et al. 2019, Comput. Phys. Commun. 245, 106846) above
    gamma rays   Kafexhiu et al. (2014, Phys. Rev. D 90, 123014), Pythia 8 at high energy
"""

from pathlib import Path

import aafragpy
import numpy as np
from aafragpy.Kafexhiu2014 import F_gamma_Kafexhiu2014

PROTON_GEV = 0.938272
AAFRAG_ABOVE_GEV = 5.0


def leptons(total, secondary, pair="p-p"):
    """Return d sigma / dE in mb/GeV, (protons, secondaries)."""
    low = total < AAFRAG_ABOVE_GEV
    sigma = np.zeros((len(total), len(secondary)))
    for lepton in ("el", "posi"):
        if low.any():
            sigma[low] += aafragpy.get_cross_section_Kamae2006(lepton, total[low], secondary)[0]
        sigma[~low] += aafragpy.get_cross_section(lepton, pair, total[~low], secondary)[0]
    return sigma


def helium_ratio(secondary):
    """Return the e+- energy made on helium over that on hydrogen, for protons of 10 to 1000 GeV."""
    total = np.geomspace(10, 1000, 9)
    made = [leptons(total, secondary, pair) @ secondary**2 for pair in ("p-He", "p-p")]
    return float(np.mean(made[0] / made[1]))


def main():
    # Finer near the threshold, where yields change fastest.
    momentum = np.concatenate([np.geomspace(0.775, 10, 45)[:-1], np.geomspace(10, 1e8, 113)])
    total = np.hypot(momentum, PROTON_GEV)
    secondary = np.geomspace(1e-3, 1e8, 221)
    photons = np.vectorize(F_gamma_Kafexhiu2014, otypes=[float])
    tables = {
        "leptons": leptons(total, secondary),
        "photons": np.array([photons(e - PROTON_GEV, secondary, "PYTHIA") for e in total]),
    }
    np.savez_compressed(
        Path(__file__).parent.parent / "yt_cosmocr" / "data" / "pp_yields.npz",
        proton_momentum=momentum,
        secondary_energy=secondary,
        **{
            name: np.maximum(np.nan_to_num(sigma * secondary), 0).astype(np.float32)
            for name, sigma in tables.items()
        },
    )
    print(f"helium / hydrogen yield: {helium_ratio(secondary):.2f}")


if __name__ == "__main__":
    main()
