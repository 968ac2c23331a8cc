"""Leaf cells of a refined Cartesian mesh, their faces, and moves between meshes."""
