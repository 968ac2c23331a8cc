"""Small files in the formats of simulation codes, and a short way to read them."""

import re
import shutil

import h5py
import numpy as np
from scipy.io import FortranFile

import yt_cosmocr as cr
from yt_cosmocr.snapshots import checks, frame
from yt_cosmocr.snapshots.reader import Reader
from yt_cosmocr.snapshots.series import Series, epoch_of

ATHENA_UNITS = {"length_unit": (1e24, "cm"), "time_unit": (1e16, "s"), "mass_unit": (1e45, "g")}


def read(ds, **plasma):
    """Return the Snapshot that a run would make of a dataset."""
    domain = frame.domain_of(ds)
    reader = Reader(domain, cr.Plasma(temperature_floor=(0, "K"), **plasma))
    return reader.read(ds, epoch_of(ds, str(ds)), ((0, 0, 0), domain.shape))


def review(ds_series, periodic=None, box=None, **plasma):
    """Make the checks that come before a run, and return the Series."""
    series = Series.of(ds_series, None, periodic)
    datasets = {k: entry.open() for k, entry in enumerate(series.entries)}
    checks.review(series, cr.Plasma(**plasma), box or ((0, 0, 0), series.domain.shape), datasets)
    return series


def athena_pp(path, time, shape, thickness=1.0, **fields):
    """Write one block that is 1 long on the axes of ``shape``, and ``thickness`` on the others."""
    full = (*shape, 1, 1)[:3]
    with h5py.File(path, "w") as file:
        file.attrs.update(
            Coordinates=np.bytes_("cartesian"),
            DatasetNames=np.array([b"all"]),
            MaxLevel=0,
            MeshBlockSize=full,
            NumMeshBlocks=1,
            NumVariables=[len(fields)],
            RootGridSize=full,
            Time=time,
            VariableNames=np.array([name.encode() for name in fields]),
        )
        for axis, cells in enumerate(full, 1):
            width = 1.0 if cells > 1 else thickness
            file.attrs[f"RootGridX{axis}"] = [0, width, 1]
            file[f"x{axis}f"] = [np.linspace(0, width, cells + 1)]
        arrays = [np.broadcast_to(value, shape).reshape(full).T for value in fields.values()]
        file["all"] = np.array(arrays, float)[:, None]
        file["Levels"] = [0]
        file["LogicalLocations"] = [[0, 0, 0]]
    return str(path)


def primitive(**changes):
    return {"rho": 1.0, "press": 0.1, "vel1": 0.0, "vel2": 0.0, "vel3": 0.0} | changes


def athena_vtk(path, time, **fields):
    """Write uniform gas on 4 x 4 cells that fill the unit square. A vector is given as a tuple."""
    with open(path, "wb") as file:
        file.write(
            f"# vtk DataFile Version 3.0\nCONSERVED vars at time= {time:e}, level= 0, domain= 0\n"
            "BINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS 5 5 1\n"
            "ORIGIN -0.5 -0.5 -0.5\nSPACING 0.25 0.25 1\n"
            "CELL_DATA 16 \n".encode()
        )
        for name, value in fields.items():
            scalar = f"SCALARS {name} float\nLOOKUP_TABLE default\n"
            file.write((f"VECTORS {name} float\n" if np.ndim(value) else scalar).encode())
            file.write(np.tile(value, 16).astype(">f4").tobytes() + b"\n")
    return str(path)


def plotfile(folder, time, job_info, scale=None, width=8.0, **fields):
    """Write uniform gas as an AMReX plotfile of 4^3 cells."""
    (folder / "Level_0").mkdir(parents=True)
    box = "((0,0,0) (3,3,3) (0,0,0))"
    lines = ["HyperCLaw-V1.1", len(fields), *fields, 3, time, 0, "0 0 0", f"{width} " * 3, "", box]
    lines += [0, f"{width / 4} " * 3, 0, 0, f"0 1 {time}", 0, *[f"0 {width}"] * 3, "Level_0/Cell"]
    (folder / "Header").write_text("".join(f"{line}\n" for line in lines))
    (folder / "Level_0/Cell_H").write_text(
        f"1\n0\n{len(fields)}\n0\n(1 0\n{box}\n)\n1\nFabOnDisk: Cell_D_00000 0\n"
    )
    header = f"FAB ((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1))){box} {len(fields)}\n"
    values = np.repeat(np.array(list(fields.values()), float), 64)
    (folder / "Level_0/Cell_D_00000").write_bytes(header.encode() + values.tobytes())
    (folder / "job_info").write_text(job_info)
    if scale:
        (folder / "comoving_a").write_text(f"{scale}\n")
    return str(folder)


def cholla(path, header, **fields):
    """Write uniform gas on 4^3 cells, in a box 1000 wide. The units are 1e21, 1e33 and 1e10."""
    header = {"length_unit": 1e21, "mass_unit": 1e33, "time_unit": 1e10} | header
    with h5py.File(path, "w") as file:
        file.attrs.update(bounds=[0.0] * 3, domain=[1000.0] * 3, dims=[4] * 3)
        file.attrs.update({name: [value] for name, value in header.items()})
        for name, value in ({"momentum_y": 0, "momentum_z": 0} | fields).items():
            file[name] = np.full((4, 4, 4), value, float)
    return str(path)


def gamer(path, parameters, **fields):
    """Write uniform gas as GAMER's sixteen patches of 2^3 cells, in a periodic box of 2 x 1 x 1."""
    parameters = {
        "FormatVersion": 2400,
        "Model": 1,
        "BoxSize": [2.0, 1.0, 1.0],
        "NX0": [8, 4, 4],
        "NPatch": [16, 0],
        "NLevel": 2,
        "PatchSize": 2,
        "CellScale": [2, 1],
        "Opt__BC_Flu": [1] * 6,
        "Comoving": 0,
        "Gamma": 5 / 3,
        "MolecularWeight": 0.6,
    } | parameters
    kinds = [(name, np.asarray(v).dtype, np.shape(v)) for name, v in parameters.items()]
    with h5py.File(path, "w") as file:
        file["Info/KeyInfo"] = np.array(tuple(parameters.values()), kinds)
        file["Tree/Corner"] = np.repeat([[0, 0, 0], [8, 0, 0]], 8, axis=0)
        file["Tree/Corner"].attrs["Cvt2Phy"] = 1 / 8
        file["Tree/Son"] = np.full(16, -1)
        for name, value in ({"MomY": 0, "MomZ": 0} | fields).items():
            file[f"GridData/{name}"] = np.full((16, 2, 2, 2), value, float)
    return str(path)


def ramses_copy(info, folder, **entries):
    """Copy a RAMSES output without its namelist, and replace ``entries`` of its info file."""
    copy = folder / info.parent.name
    copy.mkdir(parents=True)
    for file in info.parent.glob("*_*"):
        shutil.copyfile(file, copy / file.name)
    text = info.read_text()
    for key, value in entries.items():
        text = re.sub(rf"^({key} *=).*$", rf"\g<1> {value:.15E}", text, flags=re.M)
    (copy / info.name).write_text(text)
    return copy / info.name


def add_ramses_scalars(info, **scalars):
    """Add uniform variables to a copy of a RAMSES output of one process and five variables."""
    (hydro,) = info.parent.glob("hydro_*.out*")
    with FortranFile(hydro) as file:
        header = [file.read_record("u1") for _ in range(6)]
        records = list(header)
        records[1] = np.int32([5 + len(scalars)])
        for _ in range(header[3].view("i4")[0]):
            level, octs = file.read_ints(), file.read_ints()
            records += [level, octs]
            for _ in range(8 if octs[0] else 0):
                records += [file.read_reals() for _ in range(5)]
                records += [np.full(octs[0], value, float) for value in scalars.values()]
    with FortranFile(hydro, "w") as file:
        for record in records:
            file.write_record(record)
    with open(info.parent / "hydro_file_descriptor.txt", "a") as file:
        file.writelines(f" {k}, {name}, d\n" for k, name in enumerate(scalars, 6))
