"""The manual's code runs, and its API reference is complete."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from support.oracle import KPC, M_P

import yt_cosmocr as cr

DOCS = Path(__file__).parents[1] / "docs"


def run_page(name):
    """Run a page's Python blocks in turn, and return the names that they leave."""
    scope = {"__name__": "__main__"}
    text = (DOCS / name).read_text(encoding="utf-8")
    for block in re.findall(r"^```python\n(.*?)^```", text, re.M | re.S):
        exec(compile(block, name, "exec"), scope)
    return scope


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (DOCS / "api.rst").read_text(), re.M)
    assert set(listed) == {*cr.__all__, *cr.losses.__all__} - {"__version__", "losses"}


@pytest.mark.validation
def test_the_tutorial_draws_its_pictures_and_finds_ryus_model_weaker(tmp_path):
    scope = run_page("tutorial.md")
    assert {path.stem for path in tmp_path.glob("*.png")} == {"pressure", "spectrum", "radio"}
    ryu, leakage = (scope[name].budget["proton"]["present"][1] for name in ("other", "run"))
    assert 0 < ryu < leakage


def test_the_one_zone_page_cools_its_electrons():
    scope = run_page("one-zone.md")
    assert scope["young"].number_density[-3] > scope["old"].number_density[-3] == 0


def test_the_walks_add_a_loss_and_an_injection_model():
    scope = run_page("architecture.md")
    alfven_speed = 3e-6 / np.sqrt(4 * np.pi * 1e-3 * M_P)
    assert scope["streaming_time"].to_value("s") == pytest.approx(300 * KPC / alfven_speed)
    assert scope["streamed_energy"] < 0 < scope["injected_energy"]


@pytest.mark.parametrize(
    "page", ["architecture.md", "contributing.md", "method.md", "mpi.md", "validation.md"]
)
def test_the_files_that_a_page_names_exist(page):
    names = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", (DOCS / page).read_text(encoding="utf-8"))
    roots = [DOCS.parent / folder for folder in (".", "yt_cosmocr", "yt_cosmocr/fast", "tests")]
    assert names
    missing = {name for name in names if not any((root / name).exists() for root in roots)}
    assert missing <= {"build/html"}


def test_the_architecture_page_names_every_folder():
    text = (DOCS / "architecture.md").read_text(encoding="utf-8")
    folders = [path.parent.name for path in (DOCS.parent / "yt_cosmocr").glob("*/__init__.py")]
    assert folders
    assert not [folder for folder in folders if f"`{folder}/`" not in text]
