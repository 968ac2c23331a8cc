"""Error against the spacing of snapshots. Prints a table and draws docs/images/cadence.png."""

import common
import matplotlib.pyplot as plt

import yt_cosmocr as cr
from yt_cosmocr.driver.thinning import compare
from yt_cosmocr.run import results_of

# The number of snapshots to use, and each n for which every n-th is tried.
SERIES = {
    "shock_tube": (41, (2, 5, 10, 20)),
    "blast2d": (21, (2, 4, 10, 20)),
    "cosmo_amr": (28, (2, 3, 5, 9)),
    "cosmo64": (27, (2, 3, 5, 9)),
}

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
print("series      every  misplaced  total  local   primary electrons: total  local")
for name, (count, steps) in SERIES.items():
    paths = common.paths(name)[:count]
    species = [cr.Protons(), cr.PrimaryElectrons()]
    rows = []
    run = cr.evolve(paths, species=species, keep=[-1], progress=False)
    for every in steps:
        thinned = cr.evolve(
            [*paths[:-1:every], paths[-1]], species=species, keep=[-1], progress=False
        )
        misplaced = max(row["misplaced_mass"] for row in thinned.cadence)
        errors = compare(results_of(run)[-1], results_of(thinned)[-1])
        (total, local), electrons = (errors[one.name].values() for one in species)
        rows.append((every, abs(total), local))
        print(
            f"{name:11} {every:5} {misplaced:10.1%} {total:6.1%} {local:6.1%} {'':20}",
            *(f"{e:6.1%}" for e in electrons),
            flush=True,
        )
    every, *curves = zip(*rows, strict=True)
    for panel, curve in zip(axes, curves, strict=True):
        panel.semilogx(every, [100 * error for error in curve], "o-", label=name)
for panel, title in zip(axes, ("total", "sum |difference| / sum"), strict=True):
    panel.set(title=title, xlabel="every n-th snapshot", ylim=(0, 60))
    panel.set_xticks([2, 3, 5, 10, 20], ["2", "3", "5", "10", "20"], minor=False)
    panel.minorticks_off()
axes[0].set_ylabel("change in proton pressure (%)")
axes[0].legend()
figure.savefig(common.ROOT / "docs" / "images" / "cadence.png", dpi=80)
