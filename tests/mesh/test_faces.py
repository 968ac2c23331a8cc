"""The list of faces, and its limit."""

import numpy as np
import pytest
from support.meshes import random_mesh

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.mesh import faces
from yt_cosmocr.mesh.domain import Domain


@pytest.fixture
def mesh():
    domain = Domain((4, 3, 2), (4.0, 3.0, 2.0), (True, False, True))
    return random_mesh(np.random.default_rng(0), domain)


def test_the_faces_of_each_side_add_up_to_its_area(mesh):
    listed = mesh.faces
    finer = np.where(listed.cells >= 0, mesh.level[listed.cells], 0).max(axis=1)
    areas = np.add.reduceat(0.25 ** finer[listed.face], listed.first[:-1])
    np.testing.assert_array_equal(areas, np.repeat(0.25**mesh.level, 6))


def test_the_extra_faces_between_levels_count_towards_the_limit(mesh, monkeypatch):
    entries = len(mesh.faces.face)
    assert entries > 6 * len(mesh)
    monkeypatch.setattr(faces, "MAX_ENTRIES", entries)
    faces.build_faces(mesh.tree)
    monkeypatch.setattr(faces, "MAX_ENTRIES", entries - 1)
    with pytest.raises(SettingsError, match="more MPI processes"):
        faces.build_faces(mesh.tree)


def test_a_cube_of_711_cells_is_refused_before_anything_is_allocated(mesh):
    faces.check_entries(6 * 710**3, 710**3)
    huge = mesh.tree._replace(level=np.broadcast_to(np.int8(0), 711**3))
    with pytest.raises(SettingsError, match="too many for one process"):
        faces.build_faces(huge)
