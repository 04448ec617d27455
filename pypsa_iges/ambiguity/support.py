"""The lifted support (63)-(64): every point z = (xi, phi) at which a rule must hold.

Factors that no function joins form separate groups, and the support is the groups' product.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.lp.program import INF

MOST_INTERSECTIONS = 5000  # of a group's planes, above which its vertices are not listed
FLAT = 1e-9  # the width below which the support has none along a direction


class Dual(NamedTuple):
    """max of w z over the support = min of cost u, where u >= floor and 0 <= own u - given w.

    The rows flagged in `equal` hold with equality.
    """

    own: sparse.csr_array
    given: sparse.csr_array
    equal: np.ndarray
    cost: np.ndarray
    floor: np.ndarray


@dataclass(frozen=True)
class _Hull:
    """A group as the convex hull of its lifted points, the smallest set that is sound."""

    axes: np.ndarray
    vertices: np.ndarray

    def furthest(self, directions: np.ndarray) -> np.ndarray:
        return self.vertices[(directions @ self.vertices.T).argmax(axis=1)]

    def dual(self) -> Dual:
        count = len(self.vertices)
        own, given = sparse.csr_array(np.ones((count, 1))), sparse.csr_array(self.vertices)
        return Dual(own, given, np.zeros(count, bool), np.ones(1), np.full(1, -INF))


@dataclass(frozen=True)
class _Polytope:
    """A group as the paper's polytope: normals z <= limits."""

    axes: np.ndarray
    normals: np.ndarray
    limits: np.ndarray

    def furthest(self, directions: np.ndarray) -> np.ndarray:
        if not len(directions):
            return directions
        sizes = np.abs(directions).max(axis=1, keepdims=True).clip(min=1e-12)
        normals = sparse.kron(sparse.eye_array(len(directions)), sparse.csr_array(self.normals))
        limits = np.tile(self.limits, len(directions))
        found = linprog(-(directions / sizes).ravel(), normals, limits, bounds=(None, None))
        return found.x.reshape(directions.shape)

    def dual(self) -> Dual:
        own, given = (
            sparse.csr_array(self.normals.T),
            sparse.eye_array(len(self.axes), format="csr"),
        )
        return Dual(own, given, np.ones(len(self.axes), bool), self.limits, 0 * self.limits)


class Support:
    """`hull=False` keeps the paper's polytope, in which phi may exceed the excess."""

    def __init__(self, ambiguity: AmbiguitySet, hull: bool = True) -> None:
        self.ambiguity, self.hull = ambiguity, hull
        self.factors = len(ambiguity.factors)
        self.dimension = self.factors + len(ambiguity.q)
        self.centre = ambiguity.lifted(ambiguity.mean)
        joins = sparse.csr_array((ambiguity.g != 0).astype(float))
        count, group = connected_components(joins.T @ joins) if self.factors else (0, np.zeros(0))
        self._groups = [self._group(group == k, hull) for k in range(count)]
        if len(fixed := self.factors + np.flatnonzero(~ambiguity.g.any(axis=1))):
            self._groups.append(_Hull(fixed, self.centre[fixed][None]))

    def _group(self, members: np.ndarray, hull: bool) -> _Hull | _Polytope:
        functions = np.flatnonzero(self.ambiguity.g[:, members].any(axis=1))
        axes = np.concatenate([np.flatnonzero(members), self.factors + functions])
        part = self.ambiguity.only(members)
        k, m = len(part.factors), len(part.q)
        if hull and comb(2 * k + m, k) <= MOST_INTERSECTIONS:
            return _Hull(axes, part.lifted(_cell_corners(part)))
        box = np.eye(k + m)
        normals = np.vstack([box, -box, np.hstack([part.g, -np.eye(m)])])
        limits = [part.upper, part.largest_excess, -part.lower, np.zeros(m), part.q]
        return _Polytope(axes, normals, np.concatenate(limits))

    def parts(self) -> Iterator[tuple[np.ndarray, np.ndarray, AmbiguitySet]]:
        """For each group: flags for its factors, its coordinates of z, and its own set."""
        for group in self._groups:
            if (members := np.isin(np.arange(self.factors), group.axes)).any():
                yield members, group.axes, self.ambiguity.only(members)

    def furthest(self, directions: np.ndarray) -> np.ndarray:
        """For each row, the point of the support that lies furthest along it."""
        points = np.empty(directions.shape)
        for group in self._groups:
            points[:, group.axes] = group.furthest(directions[:, group.axes])
        return points

    def largest(self, directions: np.ndarray) -> np.ndarray:
        return (self.furthest(directions) * directions).sum(axis=1)

    def spanning_steps(self, features: np.ndarray) -> np.ndarray:
        """Long steps from the centre to points of the support, which span all that `features` z
        can do on it. A step leaves the groups alone that it does not need.
        """
        steps, spanned = [], np.zeros((0, len(features)))
        for axis in np.eye(len(features)):
            while np.linalg.norm(unseen := axis - axis @ spanned.T @ spanned) > 1e-3:
                direction = unseen / np.linalg.norm(unseen) @ features
                both = np.zeros((2, self.dimension))
                for group in self._groups:
                    if np.abs(own := direction[group.axes]).max() > 1e-9:
                        ends = group.furthest(np.array([own, -own]))
                        both[:, group.axes] = ends - self.centre[group.axes]
                step = both[np.abs(both @ direction).argmax()]
                if abs(step @ direction) > FLAT:
                    steps.append(step)
                    unseen = features @ step - features @ step @ spanned.T @ spanned
                spanned = np.vstack([spanned, unseen / np.linalg.norm(unseen)])
        return np.reshape(steps, (len(steps), self.dimension))

    def dual(self) -> Dual:
        if not self._groups:
            nothing = sparse.csr_array((0, 0))
            return Dual(nothing, nothing, np.zeros(0, bool), np.zeros(0), np.zeros(0))
        own, given, *vectors = zip(*(group.dual() for group in self._groups), strict=True)
        order = np.argsort(np.concatenate([group.axes for group in self._groups]))
        return Dual(
            sparse.csr_array(sparse.block_diag(own)),
            sparse.csr_array(sparse.block_diag(given))[:, order],
            *(np.concatenate(parts) for parts in vectors),
        )

    def vertices(self, most: int) -> np.ndarray | None:
        """Every xi that a worst distribution can need, unless there are more than `most`."""
        hulls = [group for group in self._groups if isinstance(group, _Hull)]
        if len(hulls) < len(self._groups) or prod(len(h.vertices) for h in hulls) > most:
            return None
        choices = list(itertools.product(*(hull.vertices for hull in hulls)))
        points = np.empty((len(choices), self.dimension))
        for k, hull in enumerate(hulls):
            points[:, hull.axes] = [choice[k] for choice in choices]
        return points[:, : self.factors]


def _cell_corners(part: AmbiguitySet) -> np.ndarray:
    """The corners of the cells into which the planes g xi = q cut the box."""
    k = len(part.factors)
    normals = np.vstack([np.eye(k), np.eye(k), part.g])
    levels = np.concatenate([part.lower, part.upper, part.q])
    choices = np.array(list(itertools.combinations(range(len(levels)), k)))
    unit = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    choices = choices[np.abs(np.linalg.det(unit[choices])) > 1e-10]
    points = np.linalg.solve(normals[choices], levels[choices][..., None])[..., 0]
    inside = ((points >= part.lower - 1e-9) & (points <= part.upper + 1e-9)).all(axis=1)
    points = points[inside].clip(part.lower, part.upper)
    return points[np.unique(points.round(10), axis=0, return_index=True)[1]]
