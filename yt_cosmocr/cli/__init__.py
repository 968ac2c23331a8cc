"""The ``yt-cosmocr`` command."""
