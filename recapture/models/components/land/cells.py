"""Finite volumes on a grid of rectangles, with each cell's area and each face's length cut to the land.

A node is one connected piece of land in a cell. So a neck that is narrower than the cells stays open by its true width,
and a channel that is narrower is not jumped.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from recapture.data.ground import REACH, Ground, points_of, polygons_of

_GROWTH, _GROWTH_BEYOND = 0.018, 0.26  # of a cell's side, with the distance from a release and beyond the traps


def graded(anchors: np.ndarray, finest: float, farthest: float, scale: float) -> np.ndarray:
    """Return the edges of cells along one axis: the finest at the anchors, and all times the `scale`."""

    def onward(side: int) -> list[float]:
        edges = [anchors[0] + side * scale * finest / 2]
        while (gap := abs(anchors - edges[-1]).min()) < REACH * farthest or (side * (anchors - edges[-1]) > 0).any():
            width = finest + _GROWTH * gap + _GROWTH_BEYOND * max(gap - 1.3 * farthest, 0.0)
            edges.append(edges[-1] + side * scale * width)
        return edges

    return np.array([*onward(-1)[::-1], *onward(1)])


def _pieces(shape: Any, edges: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the columns and rows of a shape's whole cells; those of its other pieces; and those pieces."""
    (xs, ys), (west, south, east, north) = edges, shape.bounds
    columns, rows = np.nonzero(((xs[1:] > west) & (xs[:-1] < east))[:, None] & (ys[1:] > south) & (ys[:-1] < north))
    cells, boxes = np.column_stack([columns, rows]), shapely.box(xs[columns], ys[rows], xs[columns + 1], ys[rows + 1])
    shapely.prepare(shape)
    is_whole = shapely.contains_properly(shape, boxes)
    is_cut = ~is_whole & shapely.intersects(shape, boxes)
    own, row = np.unique(rows[is_cut], return_inverse=True)
    strips = shapely.intersection(shape, shapely.box(xs[0], ys[own], xs[-1], ys[own + 1]))
    strips = np.array([shapely.MultiPolygon([*polygons_of(each)]) for each in strips], object)
    parts, cell = shapely.get_parts(shapely.intersection(strips[row], boxes[is_cut]), return_index=True)
    is_kept = shapely.area(parts) > 1e-9 * shapely.area(boxes[is_cut])[cell]
    return cells[is_whole], cells[is_cut][cell[is_kept]], parts[is_kept]


class Cells:
    """The nodes of whole cells come first. Places are east plus i times north."""

    def __init__(self, ground: Ground, xs: np.ndarray, ys: np.ndarray) -> None:
        self.ground, self.edges = ground, (xs, ys)
        self.land = shapely.box(xs[0], ys[0], xs[-1], ys[-1]) if ground.land is None else ground.land
        whole, cut, self._parts = _pieces(self.land, self.edges)
        self.index, self._whole = np.r_[whole, cut].T, len(whole)  # of each node's column, and its row
        self.middles = [(each[1:] + each[:-1]) / 2 for each in self.edges]
        self.sides = [np.diff(each)[own] for each, own in zip(self.edges, self.index, strict=True)]
        self.area = np.r_[np.prod(self.sides, axis=0)[: self._whole], shapely.area(self._parts)]
        self._middles = self.middles[0][self.index[0]] + 1j * self.middles[1][self.index[1]]
        self.centres = self._middles.copy()
        self.centres[self._whole :] = shapely.get_coordinates(shapely.centroid(self._parts)) @ np.array([1, 1j])
        self._node_of = np.full((xs.size - 1, ys.size - 1), -1)
        self._node_of[tuple(whole.T)] = np.arange(self._whole)

    def __len__(self) -> int:
        return self.area.size

    def _stretches(self, axis: int) -> pd.DataFrame:
        """Return the stretches of the nodes' outlines that lie on their cells' sides across this axis."""
        lines, along, (own, other) = self.edges[axis], self.edges[1 - axis], self.index[:: 1 - 2 * axis]
        points, part = shapely.get_coordinates(shapely.get_exterior_ring(self._parts), return_index=True)
        first = np.flatnonzero(part[1:] == part[:-1])
        whole, cut, found = np.arange(self._whole), part[first] + self._whole, []
        for side in (0, 1):
            gaps = abs(points[[first, first + 1], axis] - lines[own[cut] + side]).max(axis=0)
            on = first[gaps < 1e-9 * self.sides[axis][cut]]
            low, high = np.sort(points[[on, on + 1], 1 - axis], axis=0)
            node = np.r_[whole, part[on] + self._whole]
            ends = {"low": np.r_[along[other[whole]], low], "high": np.r_[along[other[whole] + 1], high]}
            found.append(
                pd.DataFrame({"node": node, "side": side, "line": own[node] + side, "row": other[node], **ends})
            )
        return pd.concat(found)

    def _faces(self, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the nodes on each side of every face across this axis, and its length."""
        stretches = self._stretches(axis)
        pairs = stretches[stretches["side"] == 1].merge(stretches[stretches["side"] == 0], on=["line", "row"])
        length = (pairs[["high_x", "high_y"]].min(axis=1) - pairs[["low_x", "low_y"]].max(axis=1)).to_numpy()
        first, second = pairs[["node_x", "node_y"]].to_numpy()[length > 0].T
        return first, second, length[length > 0]

    @cached_property
    def _shore(self) -> Any:
        """A tree of the shore's straight stretches."""
        points, ring = shapely.get_coordinates(shapely.get_rings(polygons_of(self.land)), return_index=True)
        return shapely.STRtree(shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[ring[1:] == ring[:-1]]))

    @cached_property
    def _has_middle(self) -> np.ndarray:
        """For each node: whether the middle of its cell lies in it."""
        own = self._middles[self._whole :]
        return np.r_[np.ones(self._whole, bool), shapely.contains_xy(self._parts, own.real, own.imag)]

    def _way_to_the_sea(self, axis: int, step: int) -> np.ndarray:
        """Return how far from each cell's middle the shore is met, on the way to the next cell's. Mostly it is not."""
        middles, index, found = self.middles[axis], self.index.copy(), np.full(len(self), np.inf)
        index[axis] = np.clip(index[axis] + step, 0, middles.size - 1)
        nodes = np.flatnonzero((self._node_of[tuple(index)] < 0) | (np.arange(len(self)) >= self._whole))
        ends = np.column_stack([self._middles, self.middles[0][index[0]] + 1j * self.middles[1][index[1]]])[nodes]
        ways = shapely.linestrings(ends.real, ends.imag)
        way, stretch = self._shore.query(ways, "intersects")
        met = shapely.intersection(ways[way], self._shore.geometries[stretch])
        np.fmin.at(found, nodes[way], shapely.distance(points_of(ends[way, 0]), met))
        return np.maximum(found, 1e-3 * self.sides[axis])

    @cached_property
    def stiffness(self) -> Any:
        """The matrix K of mass x dw/dtau = -K w.

        Where insects are lost, w is 0 where the way between two middles meets the shore (Gibou et al. 2002).
        """
        links, loss = sparse.csr_array((len(self), len(self))), np.zeros(len(self))
        for axis in (0, 1):
            first, second, length = self._faces(axis)
            if self.ground.is_lost:
                ahead, behind, side = (
                    self._way_to_the_sea(axis, 1),
                    self._way_to_the_sea(axis, -1),
                    self.sides[1 - axis],
                )
                length = side[first] * (np.isinf(ahead[first]) & self._has_middle[first] & self._has_middle[second])
                loss += side / ahead + side / behind + 1e3 * ~self._has_middle
            gap = np.diff(self.middles[axis])[self.index[axis, first]]
            links += sparse.csr_array((length / gap, (first, second)), links.shape)
        links += links.T
        links.eliminate_zeros()
        return (sparse.diags_array(links.sum(axis=1) + loss) - links).tocsc()

    @cached_property
    def areas(self) -> np.ndarray:
        """By class of habitat and node. The first class is the ground outside the habitats."""
        found = np.zeros((1 + len(self.ground.habitats), len(self)))
        for row, (_, shape) in zip(found[1:], self.ground.habitats, strict=True):
            if not (own := shapely.MultiPolygon([*polygons_of(shape & self.land)])).is_empty:
                whole, _, parts = _pieces(own, self.edges)
                nodes = self._node_of[tuple(whole.T)]
                row[nodes] = self.area[nodes]
                inner = shapely.get_coordinates(shapely.point_on_surface(parts)) @ np.array([1, 1j])
                row += np.bincount(self._nodes_at(inner), shapely.area(parts), len(self))
        found[0] = np.maximum(self.area - found.sum(axis=0), 0)
        return found

    def _nodes_at(self, places: np.ndarray) -> np.ndarray:
        axes = zip(self.edges, (places.real, places.imag), strict=True)
        found = self._node_of[tuple(np.searchsorted(edges[1:-1], own) for edges, own in axes)]
        if (found < 0).any():
            found[found < 0] = self._whole + shapely.STRtree(self._parts).nearest(points_of(places[found < 0]))
        return np.asarray(found)

    def weights(self, places: np.ndarray) -> Any:
        """Return a sparse row for each place, which interpolates between the nodes that are joined to its own."""
        joined = abs(self.stiffness).tocsr() + sparse.eye_array(len(self), format="csr")
        own = self._nodes_at(places)
        if self.ground.is_lost and (is_sliver := ~self._has_middle[own]).any():
            inland = np.flatnonzero(self._has_middle)
            own[is_sliver] = inland[
                shapely.STRtree(points_of(self._middles[inland])).nearest(points_of(places[is_sliver]))
            ]
        near = (joined[own] @ joined).tocoo()
        weights = np.ones(near.row.size)
        for middles, index, at in zip(self.middles, self.index, (places.real, places.imag), strict=True):
            offsets = np.interp(at, middles, np.arange(middles.size))[near.row] - index[near.col]
            weights *= np.maximum(1 - abs(offsets), 0)
        weights += 1e-9 * (near.col == own[near.row])
        found = sparse.csr_array((weights / np.bincount(near.row, weights)[near.row], (near.row, near.col)), near.shape)
        found.eliminate_zeros()
        return found

    def reading(self, places: np.ndarray) -> Any:
        """Return `weights` that allow for a shore where insects are lost, near which w goes with the distance."""
        found = self.weights(places)
        if not self.ground.is_lost:
            return found
        own, of_nodes = (
            self._shore.query_nearest(points_of(each), return_distance=True, all_matches=False)[1]
            for each in (places, self._middles[found.indices])
        )
        between = np.add.reduceat(found.data * of_nodes, found.indptr[:-1])
        return sparse.csr_array(sparse.diags_array(np.clip(own / between, 1e-2, 3)) @ found)
