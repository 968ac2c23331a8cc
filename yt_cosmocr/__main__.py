import sys

from yt_cosmocr.cli.main import main

sys.exit(main())
