"""yt datasets to plain cgs arrays on the mesh."""
