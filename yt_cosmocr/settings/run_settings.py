"""The settings of one run, checked and gathered."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.mesh.domain import Box
from yt_cosmocr.physics.injection import Injection
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.physics.species import Species
from yt_cosmocr.settings.plain import describe, has_users_code, rebuild
from yt_cosmocr.settings.tabulation import model_checksums
from yt_cosmocr.snapshots.reader import Extra
from yt_cosmocr.units import check_number


@dataclass(frozen=True)
class Settings:
    """Those arguments of ``evolve`` that decide its numbers, other than the snapshots."""

    species: list[Species]
    injection: Injection | None
    plasma: Plasma
    max_level: int | None
    region: Box | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.injection, Injection | None):
            raise SettingsError(
                f"injection must be a model such as ThermalLeakage(), or None: {self.injection!r}."
            )
        if not isinstance(self.plasma, Plasma):
            raise SettingsError(f"plasma must be a Plasma(...), but is {self.plasma!r}.")
        if has_users_code(describe(self.plasma)):
            raise SettingsError(
                "plasma cannot hold classes of your own, since it is needed again when results are "
                "opened. Define a yt field, and name it, as in Plasma(magnetic_field=...)."
            )
        if self.max_level is not None:
            wanted = "a whole number from 0, or None"
            check_number(
                self.max_level, "max_level", lambda n: isinstance(n, Integral) and n >= 0, wanted
            )

    def extras(self, first: bool) -> dict[str, Extra]:
        """Return what has to be read from a snapshot besides its gas."""
        extras = {}
        for one in self.species:
            if one.initial is not None and first:
                extras[f"initial_{one.name}"] = Extra(
                    one.initial.number_density, "cm**-3", "per_mass"
                )
            if one.source is not None:
                extras[f"source_{one.name}"] = Extra(
                    one.source.power_density, "erg/s/cm**3", "per_mass"
                )
        if self.plasma.mach_field is not None:
            extras["mach"] = Extra(self.plasma.mach_field, "dimensionless")
        if self.plasma.fermi_ii and self.plasma.fermi_ii.acceleration_time is not None:
            extras["acceleration_rate"] = Extra(
                self.plasma.fermi_ii.acceleration_time, "s", "inverse"
            )
        return extras

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Settings":
        """Undo ``plain``, unless the run used the user's own code."""
        if has_users_code(plain):
            raise SettingsError(
                "This run used functions or classes of your own, which are not stored. "
                "Repeat the call to evolve, which computes nothing again, and use the run it gives."
            )
        return cls(
            species=[rebuild(one) for one in plain["species"].values()],
            injection=rebuild(plain["injection"]),
            plasma=rebuild(plain["plasma"]),
            max_level=plain["max_level"],
            region=rebuild(plain["region"]),
        )

    def for_record(self) -> dict[str, Any]:
        """Return the entries of a result's record that say which settings made it."""
        return {
            "settings": self.plain(),
            "model_checksums": model_checksums(self.injection, self.species),
        }

    def plain(self) -> dict[str, Any]:
        """Return the form that JSON can hold."""
        return {
            "species": {one.name: describe(one) for one in self.species},
            "injection": describe(self.injection),
            "plasma": describe(self.plasma),
            "max_level": describe(self.max_level),
            "region": describe(self.region),
        }
