"""List the sample series, or provide one and print the glob of its snapshots.

python sample_data_fetch.py
python sample_data_fetch.py enzo_tiny_cosmology --to data
"""

import argparse
import sys

from yt_cosmocr import samples
from yt_cosmocr.errors import CosmocrError


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("name", nargs="?", help="the series; without one, all are listed")
    parser.add_argument("--list", action="store_true", help="list the series")
    parser.add_argument("--to", metavar="FOLDER", help="where downloads go (default: your cache)")
    given = parser.parse_args(arguments)
    if given.list or given.name is None:
        for name, (_, about) in samples.SAMPLES.items():
            print(f"{name:21} {about}")
        return 0
    try:
        print(samples.fetch(given.name, given.to))
    except CosmocrError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
