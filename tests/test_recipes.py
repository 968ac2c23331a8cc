import json
import runpy
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

RECIPES = Path(__file__).parents[1] / "recipes"

pytestmark = pytest.mark.validation


@pytest.fixture(autouse=True)
def workplace(sample, tmp_path, monkeypatch):
    """Recipes find the sample already evolved, as they do after the first of them has run."""
    matplotlib.use("Agg")
    shutil.copytree(sample.path, tmp_path / "cosmic_rays")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("recipe", sorted(RECIPES.glob("*.py")), ids=lambda path: path.stem)
def test_a_recipe_draws_its_picture(recipe, tmp_path):
    runpy.run_path(str(recipe), run_name="__main__")
    (picture,) = (
        path for path in tmp_path.glob(f"{recipe.stem}*") if path.suffix in (".png", ".gif")
    )
    with Image.open(picture) as image:
        pixels = np.asarray(image.convert("RGB"), int)
    assert np.mean(np.ptp(pixels, axis=2) > 40) > 0.001  # axes and labels alone are grey


def test_the_notebook_runs():
    scope = {}
    for cell in json.loads((RECIPES / "tour.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    assert scope["plot"].frb[scope["field"]].max() > 0
