import dataclasses

import pytest
import unyt

import yt_cosmocr as cr
from yt_cosmocr.cli.config import read_config
from yt_cosmocr.settings import Settings, built_in


@pytest.fixture
def contributed():
    """Define a model and a loss as if they had been added to the package's files."""

    @dataclasses.dataclass(frozen=True)
    class SmithJones2030(cr.Injection):
        __module__ = "yt_cosmocr.physics.injection"
        plateau: float = 0.1

        def energy_fraction(self, shock):
            return self.plateau

    @dataclasses.dataclass(frozen=True)
    class Streaming(cr.losses.Loss):
        __module__ = "yt_cosmocr.physics.losses"

        def rate(self, momentum, gas):
            return momentum / unyt.unyt_quantity(5, "Gyr")

    yield SmithJones2030, Streaming
    SmithJones2030.__module__ = Streaming.__module__ = __name__  # a class cannot be deleted


def test_a_new_model_or_loss_needs_no_entry_in_any_list(contributed, tmp_path):
    model, loss = contributed
    (path := tmp_path / "run.toml").write_text("""
        injection = { model = "smith_jones_2030", plateau = 0.2 }
        protons = { losses = ["physical", "streaming"] }
    """)
    found = read_config(path)
    settings = Settings(found["species"], found["injection"], found["plasma"], None)
    rebuilt = Settings.from_plain(settings.plain())
    assert rebuilt.injection == model(plateau=0.2)
    assert rebuilt.species[0].processes == (*cr.losses.physical("proton"), loss())


def test_models_keep_their_names_and_a_users_own_is_not_among_them():
    class Mine(cr.ThermalLeakage):
        pass

    models = built_in.injection_models()
    assert {"thermal_leakage", "kang_ryu_2013", "ryu_2019", "mach_efficiency"} <= set(models)
    assert Mine not in models.values()


def test_a_plasma_that_could_not_be_opened_again_is_refused_before_the_run():
    class Mine(cr.PlasmaBeta):
        pass

    with pytest.raises(cr.CosmocrError, match="Define a yt field"):
        cr.evolve("no snapshots", plasma=cr.Plasma(magnetic_field=Mine(100)))
