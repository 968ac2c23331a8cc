"""All settings of a run, and the plain form in which they are stored and compared."""

from yt_cosmocr.settings.plain import rebuild
from yt_cosmocr.settings.run_settings import Settings

__all__ = ["Settings", "rebuild"]
