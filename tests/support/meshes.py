"""Meshes that are refined at random."""

import numpy as np

from yt_cosmocr.mesh.mesh import Mesh


def random_mesh(random, domain, share=0.15):
    level, index = np.zeros(np.prod(domain.shape), int), np.indices(domain.shape).reshape(3, -1).T
    children = np.indices([2 if n > 1 else 1 for n in domain.shape]).reshape(3, -1).T
    for _ in range(3):  # neighbours end up as many as three levels apart
        split = random.random(len(level)) < share
        level = np.r_[level[~split], np.repeat(level[split] + 1, len(children))]
        index = np.r_[index[~split], (2 * index[split, None] + children).reshape(-1, 3)]
    return Mesh.from_cells(domain, level, index)[0]
