"""Sphinx settings for `make docs`. Neither building the manual nor reading it needs a network."""

import logging
import shutil
import tempfile
from pathlib import Path

from sphinx_gallery.scrapers import figure_rst

import yt_cosmocr

project = "yt_cosmocr"
author = copyright = "The yt_cosmocr developers"
release = yt_cosmocr.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "11.5px"}}  # fits 100 columns
html_title = f"{project} {release}"
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The docstrings give the types, with their units.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

for name in ("yt", "yt_cosmocr", "matplotlib"):
    logging.getLogger(name).setLevel(logging.ERROR)

# The recipes run in one scratch folder, so the first evolves the sample and the others reuse it.
scratch = tempfile.TemporaryDirectory()
shutil.copytree(Path(__file__).parents[1] / "recipes", scratch.name, dirs_exist_ok=True)


def saved_picture(block, variables, gallery):
    """Give the gallery the picture that a recipe saved under its own name."""
    recipe = Path(variables["src_file"])
    suffixes = (".png", ".gif")
    (picture,) = (path for path in recipe.parent.glob(f"{recipe.stem}*") if path.suffix in suffixes)
    target = Path(next(variables["image_path_iterator"])).with_suffix(picture.suffix)
    shutil.move(picture, target)
    return figure_rst([str(target)], gallery["src_dir"])


sphinx_gallery_conf = {
    "examples_dirs": scratch.name,
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "image_scrapers": (saved_picture,),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}
# Sphinx cannot keep a function, such as the one above, in its cache of settings.
suppress_warnings = ["config.cache"]
