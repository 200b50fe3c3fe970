"""Lagrange interpolation on an even grid, as weights that depend on the data alone."""

import numpy as np

ORDER = 8  # nodes about each place


def stencil(places: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a grid that covers the places, and for each place a column of its nodes' indices and their weights."""
    scaled = (places - places.min()) / step + ORDER // 2 - 1
    index = np.floor(scaled).astype(np.int64) + np.arange(ORDER)[:, None] - (ORDER // 2 - 1)
    weights = np.ones(index.shape)
    for own, other in zip(*np.nonzero(1 - np.eye(ORDER)), strict=True):
        weights[own] *= (scaled - index[other]) / (own - other)
    return places.min() + step * (np.arange(index.max() + 1) - ORDER // 2 + 1), index, weights
