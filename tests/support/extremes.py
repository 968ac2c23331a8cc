"""One-zone runs in gas far beyond what any simulation holds, for property tests."""

from dataclasses import dataclass

from hypothesis import strategies as st

import yt_cosmocr as cr
from support.runs import hydrogen, power_law


@dataclass
class ExtremeZone:
    """All but the last two are powers of ten: of cm^-3, K, yr, G and the density's change."""

    n: float
    temperature: float
    step: float
    field: float
    growth: float
    slope: float
    scheme: str

    def gas(self, time):
        density = 10 ** (self.n + self.growth * float(time.to("yr")) / 10**self.step)
        return hydrogen(density, 10**self.field, temperature=(10**self.temperature, "K"))

    def spectra(self, **options):
        initial = power_law(self.slope, 1e-6 * 10**self.n)
        kinds = cr.Protons, cr.PrimaryElectrons, cr.SecondaryElectrons
        species = [kind(initial=initial, scheme=self.scheme) for kind in kinds]
        return cr.one_zone(species, self.gas, (10**self.step, "yr"), steps=2, **options)


def extreme_zones():
    return st.builds(
        ExtremeZone,
        n=st.floats(-10, 4),
        temperature=st.floats(0, 10),
        step=st.floats(0, 10),
        field=st.floats(-12, -3),
        growth=st.floats(-3, 3),
        slope=st.floats(2, 8),
        scheme=st.sampled_from(["two_moment", "constant_curvature"]),
    )
