"""Growing a tree from the paths: each branch from its tip, back to where it meets the rest.

All paths from the root are found in one search, and what a branch covers yields no other, as in
APP2 (Xiao & Peng 2013) and Rivulet2 (Liu et al. 2018). No branch is judged here.
"""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.autotrace import curves, parameters
from napari_morphdiam.imaging.autotrace.foreground import Foreground
from napari_morphdiam.messages import Progress
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import distances_to_parents


@dataclass
class Nodes:
    """A tree in the making.

    `voxels` has the row of the foreground that is nearest to each node, and `branches` numbers
    the branches in the order in which they were grown, the best first.
    """

    xyz: Floats
    parents: Ints
    radii: Floats
    probability: Floats
    voxels: Ints
    branches: Ints


class Grower:
    def __init__(self, foreground: Foreground, before: Ints, root: Floats, radius: float) -> None:
        """`before` leads each voxel towards the root, about which `radius` µm are taken."""
        self._foreground, self._before = foreground, before
        self._steps = distances_to_parents(foreground.xyz, before)
        self._owners = np.full(len(foreground), -1)
        self._apart = np.full(len(foreground), np.inf)
        self._xyz, self._parents = [root], [-1]
        self._radii, self._branches = [radius], [0]
        starts = np.flatnonzero((before < 0) & (traversal.child_counts(before) > 0))
        self._to_start = np.linalg.norm(foreground.xyz[starts] - root, axis=1).max(initial=0)
        self._cover(np.array([0]), starts)
        self._owners[starts], self._apart[starts] = 0, 0

    def nodes(self) -> Nodes:
        foreground, xyz = self._foreground, np.array(self._xyz)
        # The best of the nearest slices, since a node lies between them.
        around = xyz[:, None] + np.array([[0, 0, -0.4], [0, 0, 0], [0, 0, 0.4]]) * foreground.voxel
        probability = foreground.sample(foreground.probability, around).max(axis=1)
        probability[np.linalg.norm(xyz - xyz[0], axis=1) <= self._to_start] = 1  # it is believed
        voxels = foreground.index.query(xyz)[1]
        parents, radii = np.array(self._parents), np.array(self._radii)
        return Nodes(xyz, parents, radii, probability, voxels, np.array(self._branches))

    def grow_everywhere(self, progress: Progress) -> None:
        tips, claims = self._likely_tips()
        is_sound = claims > parameters.ARM * self._foreground.pixel
        for done, tip in enumerate(tips):
            # Where paths meet head on, the first to be grown covers the tip of the second.
            for _ in range(parameters.TOUCH * is_sound[done]):
                if self._owners[tip] >= 0 and self._before[tip] >= 0:
                    tip = self._before[tip]
            if self._owners[tip] < 0:
                progress(done / len(tips), "Following the branches")
                self._grow(*self._way_back(tip), None)

    def grow_to(self, voxels: Ints, places: Floats) -> None:
        """Take the farthest first, so that the long paths set the course."""
        reached = traversal.sum_from_root(self._before, self._steps)
        for index in np.argsort(-reached[voxels], kind="stable"):
            apart = np.linalg.norm(np.array(self._xyz) - places[index], axis=1).min()
            if apart > self._foreground.pixel:  # or it was given twice, or is the root
                self._grow(*self._way_back(voxels[index]), places[index])

    def _likely_tips(self) -> tuple[Ints, Floats]:
        """Return voxels beyond which no path earns more, best first, and what each has earned
        alone.
        """
        foreground, before = self._foreground, self._before
        worth = (foreground.centreline / parameters.RIDGE - 1).clip(max=1)
        worth[self._steps > 1.01 * np.linalg.norm(foreground.voxel)] = -1  # a bridge
        worth[worth < 0] *= parameters.GAP_PENALTY
        earned = traversal.sum_from_root(before, worth * self._steps)
        best = traversal.max_over_subtree(before, earned)
        tops = traversal.roots_of(traversal.cut(before, best != best[before]))
        lowest = earned[before]
        np.minimum.at(lowest, tops, earned)
        is_enough = best - lowest[tops] > parameters.LEAST_BRANCH * foreground.pixel
        tips = np.flatnonzero((earned == best) & (before >= 0) & is_enough)
        tips = tips[np.argsort(-earned[tips], kind="stable")]
        return tips, (best - lowest[tops])[tips]

    def _way_back(self, tip: int) -> tuple[list[int], int]:
        """Return the voxels that nothing covers yet, from the tip on; and the node that they hang
        from.
        """
        path, voxel = [], int(tip)
        while self._owners[voxel] < 0 and self._before[voxel] >= 0:
            path.append(voxel)
            voxel = self._before[voxel]
        left = self._apart[voxel] / 2  # the path meets its parent at a slant
        while (left := left - self._steps[voxel]) > 0 and self._owners[self._before[voxel]] >= 0:
            if self._before[voxel] < 0:
                break
            voxel = self._before[voxel]
        return path, max(int(self._owners[voxel]), 0)

    def _grow(self, path: list[int], parent: int, end: Floats | None) -> None:
        foreground, clear = self._foreground, self._radii[parent]
        if end is None:
            # A branch ends where its probability has halved.
            line = foreground.centreline[path]
            path = path[int(np.argmax(line >= line[: parameters.ARM].max() / 2)) :]
            if self._steps[path].sum() < parameters.LEAST_BRANCH * foreground.pixel:
                return
        start = self._xyz[parent]
        course = np.vstack([start, foreground.xyz[path[::-1]]])
        if end is not None:
            course = np.vstack([course[: max(len(course) - 1, 1)], end])
        points = curves.centred(
            foreground, course, clear=clear if parent else clear / 2, keep_end=end is not None
        )
        first = len(self._xyz)
        self._xyz += list(points[1:])
        self._parents += [parent, *range(first, len(self._xyz) - 1)]
        self._branches += [self._branches[-1] + 1] * (len(points) - 1)
        self._radii += foreground.radius[foreground.index.query(points[1:])[1]].tolist()
        self._cover(np.arange(first, len(self._xyz)), np.array(path, dtype=int))

    def _cover(self, nodes: Ints, path: Ints) -> None:
        """Give each voxel near these nodes, or on their path, to the nearest node."""
        from scipy.spatial import KDTree

        foreground = self._foreground
        xyz, radii = np.array(self._xyz[nodes[0] :]), np.array(self._radii[nodes[0] :])
        reach = parameters.COVER * radii + parameters.COVER_MARGIN * foreground.pixel
        depth = np.maximum(parameters.COVER_DEPTH * reach, 1.2 * foreground.voxel[2])
        depth = reach if foreground.is_flat else depth
        near = foreground.index.query_ball_point(xyz, depth, return_sorted=False)
        voxels = np.concatenate([*near, []]).astype(int)
        which = np.repeat(np.arange(len(nodes)), list(map(len, near)))
        offsets = (foreground.xyz[voxels] - xyz[which]) / np.c_[reach, reach, depth][which]
        is_its = np.linalg.norm(offsets, axis=1) < 1
        voxels = np.r_[voxels[is_its], path]
        which = np.r_[which[is_its], KDTree(xyz).query(foreground.xyz[path])[1]].astype(int)
        apart = np.linalg.norm(foreground.xyz[voxels] - xyz[which], axis=1)
        order = np.argsort(-apart)
        order = order[apart[order] < self._apart[voxels[order]]]
        self._owners[voxels[order]], self._apart[voxels[order]] = nodes[which[order]], apart[order]
