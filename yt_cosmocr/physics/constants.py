"""Physical constants in cgs, from scipy's CODATA values."""

import numpy as np
import unyt
from scipy import constants as si

C = si.c * 1e2
BOLTZMANN = si.k * 1e7
PLANCK = si.h * 1e7
HBAR = si.hbar * 1e7
PROTON_MASS = si.m_p * 1e3
ELECTRON_MASS = si.m_e * 1e3
CHARGE = si.e * si.c * 10
FINE_STRUCTURE = si.alpha
ELECTRON_RADIUS = CHARGE**2 / (ELECTRON_MASS * C**2)
THOMSON = 8 * np.pi / 3 * ELECTRON_RADIUS**2
# unyt's own, so that a momentum given in GeV comes back as it was given.
GEV = float(unyt.unyt_quantity(1.0, "GeV").to("erg"))
MYR = 1e6 * si.Julian_year
CMB_TEMPERATURE = 2.7255
CMB_ENERGY_DENSITY = 4 * si.sigma * 1e3 / C * CMB_TEMPERATURE**4
