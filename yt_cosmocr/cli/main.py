"""Exit codes: 0 done, 1 bad input or failed run, 2 bad usage, 130 interrupted."""

import argparse
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import yt

from yt_cosmocr.cli.config import read_config
from yt_cosmocr.cli.demo import demo
from yt_cosmocr.cli.report import describe_run
from yt_cosmocr.driver.evolve import evolve
from yt_cosmocr.errors import CosmocrError, SettingsError
from yt_cosmocr.run import load
from yt_cosmocr.snapshots.entry import expand
from yt_cosmocr.version import __version__

# Where MPI launchers put the number of processes.
_LAUNCHERS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="yt-cosmocr", description="Add cosmic rays to a simulation's snapshots."
    )
    parser.add_argument("--version", action="version", version=f"yt_cosmocr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("demo", help="evolve the shipped sample and plot it")
    command.add_argument(
        "-o", "--output", type=Path, default=Path("cosmocr_demo"), help="default: cosmocr_demo"
    )
    command.add_argument("--overwrite", action="store_true", help="replace another run there")
    command = commands.add_parser("evolve", help="evolve cosmic rays, or resume or extend a run")
    command.add_argument("snapshots", nargs="*", help="paths, or a glob such as 'DD????/DD????'")
    command.add_argument("-o", "--output", help="the folder for the results")
    command.add_argument("--config", type=Path, metavar="run.toml", help="any setting of evolve")
    command.add_argument("--overwrite", action="store_true", help="replace an earlier run there")
    command = commands.add_parser(
        "info", help="check a run, and print its settings, budget and cadence"
    )
    command.add_argument("output", help="the folder of the results")
    return parser


def _join_launch() -> None:
    if any(os.environ.get(name, "1") not in ("", "1") for name in _LAUNCHERS):
        try:
            import mpi4py  # noqa: F401
        except ImportError:
            raise SettingsError(
                "Running under MPI needs mpi4py: install the 'mpi' extra."
            ) from None
        yt.enable_parallelism()


def _evolve(given: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    _join_launch()
    arguments: dict[str, Any] = read_config(given.config) if given.config else {}
    arguments |= {
        key: value for key in ("snapshots", "output", "overwrite") if (value := getattr(given, key))
    }
    for key, name in (("snapshots", "the snapshots"), ("output", "-o OUTPUT")):
        if not arguments.get(key):
            parser.error(f"evolve needs {name}, on the command line or in --config")
    paths = [path for pattern in arguments.pop("snapshots") for path in expand(pattern)]
    units = {"units_override": units} if (units := arguments.pop("units_override", None)) else {}
    run = evolve(yt.DatasetSeries(paths, **units), **arguments)
    if yt.is_root():
        print(
            f"{len(run)} snapshots are in {run.path}. See: yt-cosmocr info '{arguments['output']}'"
        )


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_args(arguments)
    yt.set_log_level(logging.WARNING)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("yt_cosmocr").setLevel(logging.INFO)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        if given.command == "evolve":
            _evolve(given, parser)
        elif given.command == "demo":
            for line in demo(given.output, given.overwrite):
                print(line)
        else:
            for line in describe_run(load(given.output)):
                print(line)
    except BrokenPipeError:  # as from `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CosmocrError, OSError, MemoryError) as error:
        print(f"yt-cosmocr: error: {error or 'out of memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            "yt-cosmocr: interrupted. Finished snapshots are safe; repeat the command to resume.",
            file=sys.stderr,
        )
        return 130
    return 0
