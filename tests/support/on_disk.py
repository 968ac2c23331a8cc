"""Made-up snapshots as Athena++ files."""

import h5py
import numpy as np

from support.snapshots import CELL, centres

# Lengths are in cells, and densities, velocities and pressures in cgs.
UNITS = {"length_unit": (CELL, "cm"), "time_unit": (CELL, "s"), "mass_unit": (CELL**3, "g")}
CELLS = 32


def write_shock(path, front, time, edit=lambda fields: None):
    """Write a one-dimensional snapshot of a ``Front``, and return its path."""
    fields = front.fields(centres((CELLS,)), CELL, time)
    edit(fields)
    names = {"rho": "density", "press": "pressure"}
    names |= {f"vel{k + 1}": f"velocity_{axis}" for k, axis in enumerate("xyz")}
    shape = [CELLS, 1, 1]
    with h5py.File(path, "w") as file:
        file.attrs["Coordinates"] = np.bytes_("cartesian")
        file.attrs["DatasetNames"] = np.array(["prim"], "S")
        file.attrs["VariableNames"] = np.array(list(names), "S")
        file.attrs.update(Time=time / CELL, MaxLevel=0, NumMeshBlocks=1, NumVariables=[len(names)])
        file.attrs.update(RootGridSize=shape, MeshBlockSize=shape)
        for k, cells in enumerate(shape, 1):
            file.attrs[f"RootGridX{k}"] = [0, cells, 1.0]
            file[f"x{k}f"] = [np.arange(cells + 1.0)]
        file["Levels"] = [0]
        file["LogicalLocations"] = [[0, 0, 0]]
        values = np.array([fields[name] for name in names.values()])
        file["prim"] = values.reshape(len(names), 1, 1, 1, CELLS)
    return str(path)


def write_shocks(folder, front, count):
    times = front.times(6, count - 1)
    return [write_shock(folder / f"shock.{k}.athdf", front, time) for k, time in enumerate(times)]
