"""A user's own code, as it was when the results in tests/store/with_own_code were written."""

import unyt

import yt_cosmocr as cr

PLATEAU = 0.05
CONFIG = """
species = ["protons"]
injection = { model = "mach_efficiency", efficiency = [[2, 0], [4, 0.1]] }
"""


def efficiency(mach):
    return PLATEAU * (1 - 1 / mach)


class Escape(cr.losses.Loss):
    gyr = 5.0

    def rate(self, momentum, gas):
        return momentum / unyt.unyt_quantity(self.gyr, "Gyr")


def settings():
    protons = cr.Protons(losses=["physical", Escape()])
    return {"species": [protons], "injection": cr.MachEfficiency(efficiency)}
