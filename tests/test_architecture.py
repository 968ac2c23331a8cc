"""The seam between the gas and the cosmic rays, held by what each file imports."""

import ast
import inspect
from pathlib import Path

import pytest

import yt_cosmocr
from yt_cosmocr.evolution.interval import advance

PACKAGE = Path(yt_cosmocr.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports_of(module):
    """Yield the modules that one imports: the package's without its name, and others whole."""
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("yt_cosmocr.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}".removeprefix("yt_cosmocr.")
                yield whole if whole in FILES else node.module.removeprefix("yt_cosmocr.")


def within(module, *folders):
    return any(module == folder or module.startswith(f"{folder}.") for folder in folders)


def edges_from(*folders):
    edges = [(one, other) for one in FILES if within(one, *folders) for other in imports_of(one)]
    assert edges
    return edges


def test_the_gas_side_knows_nothing_of_spectra():
    spectra = "evolution", "momentum", "fast.momentum", "physics.species", "physics.losses"
    assert not [edge for edge in edges_from("gas", "fast.grid") if within(edge[1], *spectra)]


def test_the_cosmic_ray_side_knows_only_the_history_of_the_gas():
    meshes = "gas", "fast.grid", "mesh", "parallel", "snapshots", "mpi4py", "yt"
    edges = edges_from("evolution", "momentum", "fast.momentum")
    assert {other for _, other in edges if within(other, *meshes)} == {"gas.history"}


def test_the_history_itself_knows_neither_side():
    ours = {other for _, other in edges_from("gas.history") if other in FILES}
    assert ours == {"physics.gas"}


def test_nothing_looks_into_the_fast_folder():
    outside = [module for module in FILES if not within(module, "fast")]
    used = {other for module in outside for other in imports_of(module) if within(other, "fast")}
    assert used == {"fast", "fast.grid", "fast.momentum"}


@pytest.mark.parametrize(
    "folder", ["snapshots", "gas", "evolution", "momentum", "physics", "store"]
)
def test_no_stage_imports_the_loop_that_runs_it(folder):
    assert not [edge for edge in edges_from(folder) if within(edge[1], "driver", "cli", "run")]


def test_one_interval_fits_on_a_screen():
    assert len(inspect.getsourcelines(advance)[0]) <= 24
