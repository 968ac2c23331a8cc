"""Print each lower bound in pyproject.toml as an exact version, for ``pip install -c``."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
required = project["dependencies"]
optional = [entry for extra in project["optional-dependencies"].values() for entry in extra]

if unbounded := [entry for entry in required if ">=" not in entry]:
    sys.exit(f"These dependencies need a lower bound: {', '.join(unbounded)}.")
for entry in sorted({entry for entry in required + optional if ">=" in entry}):
    print(entry.replace(">=", "=="))
