"""Error against the spacing of snapshots. Prints a table, and draws docs/images/merger.png.

python benchmarks/cadence.py             all series
python benchmarks/cadence.py merger2d    some of them
"""

import sys
from typing import NamedTuple

import common
import matplotlib.pyplot as plt
import yt
from matplotlib.colors import LogNorm

import yt_cosmocr as cr
from yt_cosmocr.driver.thinning import compare
from yt_cosmocr.run.series import results_of


class Case(NamedTuple):
    snapshots: int
    every: tuple[int, ...]
    magnetic_field: cr.PlasmaBeta | None = None


CASES = {
    "merger2d": Case(57, (2, 4, 8, 16), cr.PlasmaBeta(100)),
    "merger3d": Case(15, (2,)),
    "shock_tube": Case(41, (5, 20)),
    "blast2d": Case(21, (2, 4, 10, 20)),
    "cosmo_amr": Case(28, (2, 3, 5, 9)),
    "cosmo64": Case(27, (2, 3)),
}
MERGER_UNITS = {"length_unit": (1, "Mpc"), "time_unit": (1, "Gyr"), "mass_unit": (1e13, "Msun")}


def evolve(name, every):
    """Return the run on one snapshot in so many, and the last."""
    case, is_merger = CASES[name], name.startswith("merger")
    paths = common.paths(name, "*.athdf") if is_merger else common.paths(name)[: case.snapshots]
    options = {"units_override": MERGER_UNITS} if is_merger else {}
    series = yt.DatasetSeries([*paths[:-1:every], paths[-1]], **options)
    species = None if is_merger else [cr.Protons(), cr.PrimaryElectrons()]
    plasma = cr.Plasma(magnetic_field=case.magnetic_field)
    return cr.evolve(series, species=species, plasma=plasma, keep=[-1], progress=False)


def draw_merger(runs):
    figure, axes = plt.subplots(
        2, 3, figsize=(13, 6.2), sharex=True, sharey=True, layout="compressed"
    )
    norms = {}
    for column, every in enumerate((1, 4, 8)):
        ds = runs[every][-1]
        rows = {
            "proton pressure (dyn cm$^{-2}$)": ("gas", "cr_proton_pressure"),
            "150 MHz (erg s$^{-1}$ cm$^{-3}$ Hz$^{-1}$)": cr.add_synchrotron_fields(
                ds, (150, "MHz")
            )[0],
        }
        for row, (label, field) in zip(axes, rows.items(), strict=True):
            image = ds.all_data()[field].in_cgs().d.reshape(256, 192).T
            norm = norms.setdefault(label, LogNorm(1e-3 * image.max(), image.max()))
            shown = row[column].imshow(
                image.clip(norm.vmin),
                "magma",
                norm,
                origin="lower",
                extent=(-2.56, 2.56, -1.92, 1.92),
            )
            if column == 2:
                figure.colorbar(shown, ax=row, label=label)
        axes[0, column].set_title(f"every {25 * every} Myr")
    figure.supxlabel("x (Mpc)")
    figure.supylabel("y (Mpc)")
    figure.savefig(common.ROOT / "docs" / "images" / "merger.png", dpi=80)


for name in sys.argv[1:] or CASES:
    runs = {1: evolve(name, 1)}
    for every in CASES[name].every:
        runs[every] = evolve(name, every)
        misplaced = max(row["misplaced_mass"] for row in runs[every].cadence)
        errors = compare(results_of(runs[1])[-1], results_of(runs[every])[-1])
        changes = (f"{what} {e['total']:.1%}, {e['local']:.1%}" for what, e in errors.items())
        print(name, f"every {every}: misplaced {misplaced:.0%}", *changes, sep="; ", flush=True)
    if name == "merger2d":
        draw_merger(runs)
