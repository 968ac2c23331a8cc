"""
Two injection models
====================

Thermal leakage beside Ryu et al. (2019), on one dataset.
"""

import yt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)
other = cr.evolve(
    cr.sample_series(),
    output="cosmic_rays_ryu",
    species=[cr.Protons()],
    injection=cr.Ryu2019(),
    keep=[-1],
)

ds = other.attach(run[-1], prefix="ryu_")
fields = [("gas", "cr_proton_pressure"), ("gas", "ryu_cr_proton_pressure")]
plot = yt.SlicePlot(ds, "z", fields, center="max")
for field, model in zip(fields, ("thermal leakage", "Ryu et al. 2019"), strict=True):
    plot.set_log(field, True).set_zlim(field, 1e-19, 2e-14)
    plot.set_cmap(field, "inferno").set_background_color(field)
    plot.set_colorbar_label(field, f"$P_{{\\rm CRp}}$, {model} (dyn/cm$^2$)")
figure = plot.export_to_mpl_figure((1, 2), cbar_location="top")
figure.set_size_inches(14, 8)
figure.savefig("compare_models.png", bbox_inches="tight")
