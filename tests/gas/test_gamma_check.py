import pytest
import yt
from support.outputs import ATHENA_UNITS, read
from support.runs import evolve
from support.snapshots import Front

import yt_cosmocr as cr
from yt_cosmocr.gas.grid.shocks.gamma_check import measured_gamma, warn_of_wrong_gamma

WARNING = "jump as those of a gas with gamma"


@pytest.mark.parametrize(("gamma", "mach"), [(1.2, 2), (1.4, 1.5), (5 / 3, 10), (2, 3)])
def test_a_plane_shock_gives_the_gamma_that_it_was_made_with(gamma, mach):
    (ds,) = Front(mach, gamma=gamma).series((24,), [0])
    assert measured_gamma(read(ds, gamma=5 / 3)) == pytest.approx([gamma], rel=1e-6)


@pytest.mark.parametrize(("assumed", "warns"), [(5 / 3, True), (1.4, False), (1.2, True)])
def test_a_run_warns_if_its_shocks_contradict_its_gamma(assumed, warns, caplog):
    front = Front(2, gamma=1.4)
    series = front.series((24,), front.times(2, 1))
    evolve(series, cr.Protons(), plasma=cr.Plasma(gamma=assumed))
    assert (f"{WARNING} = 1.40" in caplog.text) == warns


@pytest.mark.parametrize(
    ("name", "pattern", "can_tell"),
    [
        ("shock_tube", "DD????/DD????", True),
        ("merger2d", "*.athdf", True),
        ("merger3d", "*.athdf", False),
        ("blast2d", "DD????/DD????", False),
        ("cosmo_amr", "DD????/DD????", False),
    ],
)
def test_real_shocks_agree_with_their_own_gamma_only(name, pattern, can_tell, shared, caplog):
    options = {"units_override": ATHENA_UNITS} if pattern == "*.athdf" else {}
    ds = yt.load(shared(name, pattern)[-1], **options)
    warn_of_wrong_gamma(read(ds))
    assert WARNING not in caplog.text
    if can_tell:
        warn_of_wrong_gamma(read(ds, gamma=1.4))
        assert WARNING in caplog.text
