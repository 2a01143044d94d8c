"""The search for what belongs to one cell, among all the neurites of an image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_morphdiam.imaging.autotrace import confidence, crossings, parameters
from napari_morphdiam.imaging.autotrace.backtracking import Grower, Nodes
from napari_morphdiam.imaging.autotrace.candidates import (
    DEFAULT_CONFIDENCE,
    OTHER_CELL,
    SPINE,
    CandidateTree,
)
from napari_morphdiam.imaging.autotrace.contrast import is_dark
from napari_morphdiam.imaging.autotrace.foreground import Foreground, foreground_of
from napari_morphdiam.imaging.autotrace.paths import Graph, graph_of
from napari_morphdiam.imaging.autotrace.somata import Soma, owners, somata_in
from napari_morphdiam.imaging.autotrace.spines import spines_among
from napari_morphdiam.imaging.files import listed
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of, warn
from napari_morphdiam.tree import edits, traversal
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import BASAL, SOMA, Morphology, Origin, distances_to_parents
from napari_morphdiam.tree.scaling import TRACED_STEP


@dataclass(frozen=True)
class Tracer:
    """The evidence of one image, from which any of its cells can be traced."""

    name: str
    foreground: Foreground

    @classmethod
    def of(
        cls,
        volume: Volume,
        near: Floats | None,
        *,
        dark: bool | None,
        is_probability: bool = False,
        progress: Progress = ignore_progress,
    ) -> "Tracer":
        """If `dark` is None, it is judged `near` this place."""
        dark = not is_probability and is_dark(volume, near) if dark is None else dark
        foreground = foreground_of(
            volume,
            dark=dark,
            is_probability=is_probability,
            near=near,
            progress=part_of(progress, 0, 0.7),
        )
        if foreground is None or (foreground.probability > 0.5).sum() < parameters.ARM:
            raise MorphdiamError(
                f"{volume.name}: nothing in the image stands out as a neurite; check the channel "
                "and the voxel size"
            )
        return cls(volume.name, foreground)

    @cached_property
    def graph(self) -> Graph:
        return graph_of(self.foreground)

    @cached_property
    def somata(self) -> list[Soma]:
        return somata_in(self.graph)

    def cell_bodies(self) -> list[Soma]:
        """Return the most prominent soma, and those that are of a size to be other cells'."""
        if not self.somata:
            raise MorphdiamError(f"{self.name}: no soma was found; trace each cell from its root")
        return [self.somata[0], *self._beside(self.somata[0])]

    def _beside(self, soma: Soma) -> list[Soma]:
        least = parameters.OTHER_SOMA_SHARE * soma.radius
        return [other for other in self.somata if other is not soma and other.radius > least]

    def arbor(
        self,
        root: Floats | None,
        tips: Floats | None = None,
        *,
        neighbours: list[Soma] | None = None,
        keep_spines: bool = False,
        progress: Progress = ignore_progress,
    ) -> CandidateTree:
        """Trace from the root, or else from the most prominent soma."""
        if root is None:
            root = self.somata[0].centre
            if len(bodies := self.cell_bodies()) > 1:
                warn(
                    "several_somata",
                    "the image has {count} somata, and the one at ({root}) is traced; give a root "
                    "to trace another",
                    about=self.name,
                    count=len(bodies),
                    root=listed(root),
                )
        soma = self.soma_at(root)
        if tips is not None:
            nodes = self._paths_to(root, tips, soma)
            return self._arbor_of(nodes, np.ones(len(nodes.xyz)), {}, soma)
        nodes = self.candidates(root, progress)
        own, reasons = self.confidences(nodes)
        least = traversal.min_from_root(nodes.parents, own)
        is_sure = least >= DEFAULT_CONFIDENCE
        for node, left in crossings.passing_through(nodes, is_sure, self.foreground).items():
            own[node], reasons[node] = min(own[node], left), "crossing"
        if not self.foreground.is_flat:  # in a projection, an insect's twigs would pass for spines
            for node in [] if keep_spines else spines_among(nodes, least).tolist():
                own[node], reasons[node] = min(own[node], parameters.SPINE_CONFIDENCE), SPINE
        is_foreign = self._of_other_cells(nodes, soma, neighbours)
        for node in np.flatnonzero(is_foreign & ~is_foreign[nodes.parents]).tolist():
            own[node], reasons[node] = min(own[node], parameters.OTHER_CELL_CONFIDENCE), OTHER_CELL
        return self._arbor_of(nodes, own, reasons, soma)

    def soma_at(self, root: Floats) -> Soma | None:
        holding = [soma for soma in self.somata if soma.holds(root)]
        return min(holding, key=lambda soma: np.linalg.norm(soma.centre - root), default=None)

    def _grower(self, graph: Graph, root: Floats, soma: Soma | None) -> tuple[Grower, Mask]:
        """Also return which voxels the root can reach."""
        foreground = self.foreground
        if soma is not None:
            start = foreground.meant_by(soma.centre, np.flatnonzero(foreground.soma > 0.5))
            before, costs = graph.search(start)
            return Grower(foreground, before, soma.centre, soma.radius), np.isfinite(costs)
        start = foreground.meant_by(root, graph.on_neurites)
        gap = float(np.linalg.norm(foreground.xyz[start] - root) - foreground.radius[start])
        if gap > parameters.FARTHEST_ROOT * foreground.pixel:
            raise MorphdiamError(
                f"{self.name}: the root, at ({listed(root)}) µm, lies in the background; give a "
                "position on the cell, and check its z"
            )
        if gap > parameters.NEAR_ROOT * foreground.pixel:
            text = "the root is {gap:.0f} µm from the nearest neurite, and is joined to it"
            warn("root_beside_neurite", text, about=self.name, gap=gap)
        before, costs = graph.search(start)
        return Grower(foreground, before, root, foreground.radius[start]), np.isfinite(costs)

    def candidates(self, root: Floats, progress: Progress = ignore_progress) -> Nodes:
        """Grow every branch that the root can reach, likely or not."""
        grower = self._grower(self.graph, root, self.soma_at(root))[0]
        grower.grow_everywhere(progress)
        nodes = grower.nodes()
        seen = distances_to_parents(nodes.xyz, nodes.parents) * (nodes.probability - 0.5)
        # What lies beyond a fork or a gap must outweigh it, to count at a crossing.
        gain = confidence.best_path_beyond(nodes.parents, seen)
        is_sound = traversal.min_from_root(nodes.parents, gain) >= 0
        crossings.untangle(nodes, is_sound, self.foreground)
        return nodes

    def confidences(self, nodes: Nodes) -> tuple[Floats, dict[int, str]]:
        """Return each node's confidence given its parent, and the reasons for doubt by node."""
        own = np.ones(len(nodes.xyz))
        if len(own) == 1:
            return own, {}
        stretches = confidence.stretches_of(nodes, self.foreground)
        firsts = stretches.firsts
        own[firsts] = confidence.probabilities(stretches, confidence.shipped_model())
        stems = nodes.parents[firsts] == 0  # the root is believed, so one of these is right
        own[firsts[np.argmax(np.where(stems, stretches.features["evidence beyond"], -np.inf))]] = 1
        # Doubts that follow each other closely multiply. Distant ones have been outweighed by the
        # cable between them.
        lengths = distances_to_parents(nodes.xyz, nodes.parents) / self.foreground.pixel
        logs = traversal.flow_from_root(
            nodes.parents, np.exp(-lengths / parameters.ARM), np.log(own)
        )
        # The model has hardly seen a clean break, so what runs on beyond one stays listed.
        runs_on = stretches.features["is a side branch"] == 0
        runs_on &= stretches.features["evidence beyond"] > np.arcsinh(parameters.LEAST_BRANCH)
        own[firsts] = np.maximum(np.exp(logs[firsts]), runs_on * parameters.BREAK_CONFIDENCE)
        return own, dict(zip(firsts.tolist(), stretches.reasons(), strict=True))

    def _of_other_cells(self, nodes: Nodes, soma: Soma | None, others: list[Soma] | None) -> Mask:
        """Return which nodes connect better to another soma.

        A root in no soma takes one beside it, or else the most prominent that it reaches.
        """
        foreground = self.foreground
        apart = [np.linalg.norm(nodes.xyz - other.centre, axis=1) for other in self.somata]
        reached = traversal.sum_from_root(
            nodes.parents, distances_to_parents(nodes.xyz, nodes.parents)
        )
        met = {
            other: reached[far.argmin()]
            for other, far in zip(self.somata, apart, strict=True)
            if far.min() < parameters.AT_SOMA * other.radius
        }
        beside = [other for other in met if met[other] < parameters.BESIDE_SOMA * other.radius]
        own = soma or max(beside or met, key=lambda other: other.prominence, default=None)
        if own is not None and others is None:
            others = [other for other in self._beside(own) if other.piece != own.piece]
        if own is None or not (others := [other for other in others or () if other is not own]):
            return np.zeros(len(nodes.xyz), dtype=bool)
        centres = [nodes.xyz[0], own.centre, *(other.centre for other in others)]
        is_foreign = owners(self.graph, foreground.index.query(centres)[1])[nodes.voxels] > 1
        is_foreign[0] = False
        return is_foreign

    def _paths_to(self, root: Floats, tips: Floats, soma: Soma | None) -> Nodes:
        foreground = self.foreground
        graph = graph_of(foreground, parameters.WIDEST_GAP_TO_POINT)
        grower, is_reached = self._grower(graph, root, soma)
        grower.grow_to(np.array([graph.end_for(tip, is_reached) for tip in tips]), tips)
        nodes = grower.nodes()
        is_gap = foreground.is_background(nodes.xyz)
        gaps = traversal.sum_from_root(
            traversal.cut(nodes.parents, ~is_gap),
            is_gap * distances_to_parents(nodes.xyz, nodes.parents),
        )
        if gaps.max() > parameters.NOTABLE_GAP:
            warn(
                "path_crosses_background",
                "a path crosses {gap:.0f} µm of background, up to ({end}); check that its tip "
                "belongs to this cell",
                about=self.name,
                gap=gaps.max(),
                end=listed(nodes.xyz[gaps.argmax()]),
            )
        return nodes

    def guessed_root(self) -> Floats:
        """Take the tip that has the most thick cable between it and the other tips, and warn."""
        foreground = self.foreground
        weights = foreground.centreline**2 * np.sqrt(foreground.intensity)
        is_in_best = self.graph.pieces == np.bincount(self.graph.pieces, weights).argmax()
        nodes = self.candidates(foreground.xyz[np.argmax(weights * is_in_best)])
        least = traversal.min_from_root(nodes.parents, self.confidences(nodes)[0])
        is_sure = least >= DEFAULT_CONFIDENCE
        parents = traversal.cut(nodes.parents, ~is_sure)
        children = traversal.child_counts(parents)
        is_tip = is_sure & (children == 0)
        below = traversal.sum_over_subtree(parents, is_tip)
        bulk = distances_to_parents(nodes.xyz, parents) * nodes.radii
        # A step outwards leads away from the tips above it, and towards those below.
        apart = traversal.sum_from_root(parents, bulk * (is_tip.sum() - 2 * below))
        is_end = is_tip | ((np.arange(len(parents)) == 0) & (children == 1))
        root = np.asarray(nodes.xyz[np.argmax(np.where(is_end, apart, -np.inf))])
        warn(
            "no_soma_found",
            "no soma was found, so the tracing starts at ({root}); give the root's position "
            "if that is wrong",
            about=self.name,
            root=listed(root),
        )
        return root

    def _arbor_of(
        self, nodes: Nodes, own: Floats, reasons: dict[int, str], soma: Soma | None
    ) -> CandidateTree:
        count = len(nodes.xyz)
        is_soma = (np.arange(count) == 0) & (soma is not None)
        cell = Morphology.from_nodes(
            ids=np.arange(count),
            types=np.where(is_soma, SOMA, BASAL),
            xyz=nodes.xyz,
            radii=np.where(is_soma, soma.radius if soma else 0, np.nan),
            parent_ids=nodes.parents,
            origins=np.where(is_soma, Origin.IMAGE, Origin.FILE),
            name="traced",
        )
        least = traversal.min_from_root(nodes.parents, own)
        is_kept = least[cell.ids] >= parameters.LEAST_CONFIDENCE
        cell = edits.outside_soma(cell.rearranged(cell.parents, is_kept))
        # A stem has the doubts of the nodes within the soma, which are gone.
        own = np.where(cell.parents == 0, least[cell.ids], own[cell.ids])
        why = {row: reasons.get(node, "short") for row, node in enumerate(cell.ids.tolist())}
        return CandidateTree(cell.with_step(TRACED_STEP), own, why, self.name)
