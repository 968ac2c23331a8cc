"""``yt-cosmocr demo``: evolve the shipped sample, and plot it."""

from collections.abc import Iterator
from pathlib import Path

import yt

from yt_cosmocr.driver.evolve import evolve
from yt_cosmocr.physics.plasma import Plasma, PlasmaBeta
from yt_cosmocr.samples import sample_series

# The fields to slice, and the decades below their peak that are shown.
_SLICES = {
    "density": 3,
    "cr_proton_pressure": 5,
    "cr_primary_electron_number_density": 5,
    "cr_secondary_electron_number_density": 7,
    "shock_mach_number": 2,
}


def demo(folder: Path, overwrite: bool) -> Iterator[str]:
    """Yield the path of each picture as it is written."""
    plasma = Plasma(magnetic_field=PlasmaBeta(100))
    run = evolve(sample_series(), output=folder / "cosmic_rays", plasma=plasma, overwrite=overwrite)
    ds = run[-1]
    centre = ds.find_max(("gas", "density"))[1]
    for name, decades in _SLICES.items():
        field = ("gas", name)
        plot = yt.SlicePlot(ds, "z", field, center=centre)
        peak = plot.frb[field].max()
        plot.set_log(field, True).set_zlim(field, peak / 10**decades, peak).set_background_color(
            field
        )
        yield plot.save(str(folder / f"slice_{name}.png"))[0]

    field = ("gas", "cr_pressure")
    plot = yt.ProjectionPlot(ds, "z", field, center=centre)
    peak = plot.frb[field].max()
    plot.set_log(field, True).set_zlim(field, peak / 1e5, peak).set_background_color(field)
    yield plot.save(str(folder / "projection_cr_pressure.png"))[0]

    from matplotlib.figure import Figure

    pressures = {"pressure": "thermal gas", "cr_proton_pressure": "protons"}
    pressures |= {
        f"cr_{kind}_electron_pressure": f"{kind} electrons" for kind in ("primary", "secondary")
    }
    profile = yt.create_profile(
        ds.sphere(centre, (8, "Mpc")),
        ("index", "radius"),
        [("gas", name) for name in pressures],
        n_bins=8,
        extrema={("index", "radius"): (-0.5, 7.5)},
        units={("index", "radius"): "Mpc"},
        logs={("index", "radius"): False},
        weight_field=("index", "cell_volume"),
    )
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for name, label in pressures.items():
        axes.semilogy(profile.x.d, profile["gas", name].to_value("dyn/cm**2"), "o-", label=label)
    axes.set(xlabel="distance from the cluster's centre (Mpc)", ylabel="pressure (dyn/cm$^2$)")
    axes.legend()
    figure.savefig(path := folder / "radial_profile_pressure.png", dpi=130)
    yield str(path)
