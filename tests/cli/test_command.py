import functools
import hashlib
import http.server
import tarfile
import threading
from pathlib import Path

import pytest
from support.on_disk import write_shocks
from support.runs import evolve
from support.snapshots import CELL, Front

import sample_data_fetch
import yt_cosmocr as cr
from yt_cosmocr import samples
from yt_cosmocr.cli.config import read_config
from yt_cosmocr.cli.main import main
from yt_cosmocr.settings import Settings

EXAMPLE = Path(__file__).parents[2] / "recipes" / "run.toml"


def plain(arguments):
    return Settings(
        *(arguments.get(key) for key in ("species", "injection", "plasma", "max_level"))
    ).plain()


def test_evolve_and_info_from_a_config_file(tmp_path, capsys):
    folder = tmp_path / "été 2026"
    folder.mkdir()
    pattern = samples.fetch("cosmo32").replace("DD????/", "DD001?/")
    (folder / "run.toml").write_text(
        f"snapshots = '{pattern}'\noutput = 'résultats'\n[injection]\nc1 = 2.5\n", "utf-16"
    )
    assert main(["evolve", "--config", str(folder / "run.toml")]) == 0
    assert main(["info", str(folder / "résultats")]) == 0
    printed = capsys.readouterr().out
    for words in (
        "injection.c1 = 2.5",
        "injected",
        "capped",
        "inverse_compton",
        "left_box",
        "closes to",
        "flux correction",
    ):
        assert words in printed
    assert main(["evolve", pattern, "-o", str(folder / "résultats")]) == 1
    assert "injection.c1: stored 2.5, now 2.6" in capsys.readouterr().err


def test_user_errors_have_exit_codes_and_no_traceback(tmp_path, capsys):
    assert main(["info", str(tmp_path)]) == main(["evolve", "none*", "-o", str(tmp_path)]) == 1
    assert main(["evolve", "--config", str(tmp_path / "missing.toml")]) == 1
    assert "Traceback" not in capsys.readouterr().err
    with pytest.raises(SystemExit, match="2"):
        main(["evolve", "DD*"])


def test_the_example_config_gives_the_same_settings_as_python():
    expected = {
        "species": [
            cr.Protons((0.1, "GeV"), (1e6, "GeV"), 16),
            cr.PrimaryElectrons(),
            cr.SecondaryElectrons(),
        ],
        "injection": cr.KangRyu2013(electron_to_proton=0.02),
        "plasma": cr.Plasma(magnetic_field=cr.PlasmaBeta(100), temperature_floor=(1e4, "K")),
    }
    assert plain(read_config(EXAMPLE)) == plain(expected)


def test_a_config_reaches_every_kind_of_setting(tmp_path):
    (path := tmp_path / "run.toml").write_text("""
        species = ["protons"]
        max_level = 2
        keep = [0, -1]
        periodic = [true, false, true]
        region = { left = [0, 0, 0], right = [1, 1, 1], unit = "Mpc" }
        units_override = { length_unit = "2 Mpc" }
        injection = { model = "mach_efficiency", efficiency = [[2, 0], [4, 0.1]] }
        [protons]
        edges = [[1, 10, 100, 1e3], "GeV/c"]
        losses = ["pion_production"]
        scheme = "constant_curvature"
        initial = { slope = 4.3, number_density = ["gas", "seeds"] }
        source = { slope = 4, power_density = "1e-30 erg/s/cm**3" }
        [plasma]
        velocity_fields = ["u", "v"]
        magnetic_field = { model = "density_scaling", field = [1, "uG"], density = "1e-27 g/cm**3" }
        fermi_ii = { acceleration_time = "1 Gyr" }
    """)
    found = read_config(path)
    protons = cr.Protons(
        edges=([1, 10, 100, 1e3], "GeV"),
        losses=[cr.losses.PionProduction()],
        scheme="constant_curvature",
        initial=cr.PowerLaw(4.3, ("gas", "seeds")),
        source=cr.Source(4, (1e-30, "erg/s/cm**3")),
    )
    plasma = cr.Plasma(
        magnetic_field=cr.DensityScaling((1, "uG"), (1e-27, "g/cm**3")),
        velocity_fields=["u", "v"],
        fermi_ii=cr.FermiII((1, "Gyr")),
    )
    assert plain(found | {"injection": None}) == plain(
        {"species": [protons], "plasma": plasma, "max_level": 2}
    )
    assert found["injection"].efficiency(3) == pytest.approx(0.05)
    assert (found["keep"], found["units_override"]) == ([0, -1], {"length_unit": (2, "Mpc")})
    assert found["periodic"] == [True, False, True]
    assert found["region"] == [([0, 0, 0], "Mpc"), ([1, 1, 1], "Mpc")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_config_saved_on_windows_reads_the_same(encoding, tmp_path):
    (path := tmp_path / "run.toml").write_bytes(
        EXAMPLE.read_text().replace("\n", "\r\n").encode(encoding)
    )
    assert plain(read_config(path)) == plain(read_config(EXAMPLE))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_levle = 1", "Did you mean 'max_level'"),
        ("[injection]\nmin_mack = 2", "Did you mean 'min_mach'"),
        ("[injection]\nmodle = 'ryu_2019'", "Did you mean 'model'"),
        ("[injection]\nmodel = 'ryu2019'", "Did you mean 'ryu_2019'"),
        ("[plasma]\nmagnetic_field = 3", r"in \[plasma\]: magnetic_field needs units"),
        ("[protons]\ninitial = { slope = 4 }", "needs number_density"),
        ("species = ['protons']\n[primary_electrons]\nbins = 4", "not in species"),
        ('output = "C:\\Users\\me"', "single quotes"),
        ('output = "C:\\temp\\new"', "single quotes"),
        ("```toml\nmax_level = 1\n```", "backticks"),
        ("overwrite = True", "Write true, false"),
        ("max_level = '3'", "no quotes"),
        ("[plasma]\nmagnetic_field = '1,5 uG'", "cannot read '1,5 uG'"),
        ("[plasma]\nmagnetic_field = '1d-6 G'", "cannot read '1d-6 G'"),
        ("# é", "line 1 is neither UTF-8"),
    ],
)
def test_a_bad_config_names_the_cause(text, cause, tmp_path):
    (path := tmp_path / "run.toml").write_bytes(text.encode("cp1252"))
    with pytest.raises(cr.CosmocrError, match=cause):
        read_config(path)


def test_a_character_pasted_from_a_web_page_is_named(tmp_path):
    (path := tmp_path / "run.toml").write_text("max_level =\N{NO-BREAK SPACE}1", "utf-8")
    with pytest.raises(cr.CosmocrError, match="no-break space"):
        read_config(path)


def test_the_command_passes_on_periodic_and_refuses_other_units(tmp_path, capsys):
    write_shocks(tmp_path, Front(3), 2)

    def command(grams):
        (path := tmp_path / "run.toml").write_text(f"""
            snapshots = '*.athdf'
            output = '2026'
            species = "protons"
            periodic = [false, true, true]
            [units_override]
            length_unit = "{CELL} cm"
            time_unit = "{CELL} s"
            mass_unit = "{grams} g"
        """)
        return main(["evolve", "--config", str(path)])

    assert command(CELL**3) == main(["info", str(tmp_path / "2026")]) == 0
    assert "periodic = [False, " in capsys.readouterr().out
    assert command(2 * CELL**3) == 1
    assert "differs in density" in capsys.readouterr().err


@pytest.mark.validation
def test_the_demo_does_not_replace_a_users_run(tmp_path, capsys):
    evolve(Front(3).series((16,), [0, 1e14]), cr.Protons(), output=tmp_path / "cosmic_rays")
    assert main(["demo", "-o", str(tmp_path)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert len(cr.load(tmp_path / "cosmic_rays")) == 2


def test_samples_are_listed_and_have_yts_checksums(capsys):
    assert sample_data_fetch.main([]) == sample_data_fetch.main(["cosmo32"]) == 0
    printed = capsys.readouterr().out
    for name in ("enzo_tiny_cosmology", "Enzo_64", "GasSloshingLowRes"):
        assert name in printed
        assert len(samples.registered(name)["hash"]) == 64
    assert len(cr.sample_series()) == 27
    assert sample_data_fetch.main(["cosmo33"]) == 1


def test_a_download_is_checked_and_being_offline_is_explained(tmp_path, monkeypatch):
    name = "enzo_tiny_cosmology"
    with tarfile.open(archive := tmp_path / f"{name}.tar.gz", "w:gz") as tar:
        tar.add(Path(samples.fetch("cosmo32")).parents[1] / "DD0000", f"{name}/DD0000")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        source = {"url": f"http://127.0.0.1:{server.server_port}/{archive.name}", "hash": "0" * 64}
        monkeypatch.setattr(samples, "registered", lambda name: source)
        with pytest.raises(cr.CosmocrError, match="checksum"):
            samples.fetch(name, tmp_path / "a")
        source["hash"] = hashlib.sha256(archive.read_bytes()).hexdigest()
        assert Path(samples.fetch(name, tmp_path / "a").replace("????", "0000")).is_file()
        server.shutdown()
    assert samples.fetch(name, tmp_path / "a")
    with pytest.raises(cr.CosmocrError, match="offline"):
        samples.fetch(name, tmp_path / "b")
