"""Physical constants in Gaussian cgs units, from scipy's CODATA values."""

import numpy as np
import unyt
from scipy import constants as si

C = si.c * 1e2  # cm/s
BOLTZMANN = si.k * 1e7  # erg/K
PLANCK = si.h * 1e7  # erg s
HBAR = si.hbar * 1e7  # erg s
PROTON_MASS = si.m_p * 1e3  # g
ELECTRON_MASS = si.m_e * 1e3  # g
CHARGE = si.e * si.c * 10  # statC
FINE_STRUCTURE = si.alpha
ELECTRON_RADIUS = CHARGE**2 / (ELECTRON_MASS * C**2)  # cm
THOMSON = 8 * np.pi / 3 * ELECTRON_RADIUS**2  # cm^2
# In erg. It is unyt's own, so that a momentum given in GeV comes back as it was given.
GEV = float(unyt.unyt_quantity(1.0, "GeV").to("erg"))
MYR = 1e6 * si.Julian_year  # s
CMB_TEMPERATURE = 2.7255  # K, today
CMB_ENERGY_DENSITY = 4 * si.sigma * 1e3 / C * CMB_TEMPERATURE**4  # erg/cm^3, today
