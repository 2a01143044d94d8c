"""The passive cable equation in the frequency domain, with no simulator and no compartments."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from napari_morphdiam.simulation.cable.cones import Cones, cones_of, no_membrane
from napari_morphdiam.simulation.cable.ladder import Ladder, Phasors, root_impedances
from napari_morphdiam.simulation.description.axon import without_axon
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import SOMA, Morphology
from napari_morphdiam.tree.soma import frustum_area

# A cone whose taper times its squared length in length constants exceeds this is cut in pieces.
_NEARLY_UNIFORM, _PIECES = 0.003, 24
# Length constants. Nothing gets through more, and their exponential would overflow.
_OPAQUE = 20
# Together, the impedances at these follow the diameters much as an EPSP's peak does.
_EPSP_HERTZ = (15, 60)


def admittance(rm: Floats, cm: Floats, hertz: float) -> Phasors:
    """Return the admittance of the membrane, in µS per µm²."""
    return 1e-6 * (1 / rm + (2j * np.pi * hertz * cm if hertz else 0))


class Cable:
    """A cell's layout, ready to be solved for many sets of diameters, membranes or frequencies.

    `rows` gives the row in the cell for each row of `cones.cell`, in whose order `ladder` is.
    A caller that has the cell's `cones` already may pass them.
    """

    def __init__(
        self, cell: Morphology, membrane: Membrane, *, axon: bool = True, cones: Cones | None = None
    ) -> None:
        self.cones = cones = cones or cones_of(cell if axon else without_axon(cell))
        self.membrane = membrane
        self.rows = cell.rows_of(cones.cell.ids)
        self._diameters = cell.diameters
        self._has_cone = ~(cones.in_hub | cones.wired)
        self.lengths = np.where(self._has_cone, cones.cell.edge_lengths, 0)
        if not cones.sphere and not self.lengths.any():
            raise no_membrane(cell)

    @cached_property
    def paths(self) -> Floats:
        return traversal.sum_from_root(self.cones.cell.parents, self.lengths)

    def specific(self) -> tuple[Floats, Floats, Floats]:
        """Return RM, CM and RA of each cone; their means in a cone where the spines start."""
        cones = self.cones
        areas = frustum_area(self.lengths, cones.cell.radii[cones.starts], cones.cell.radii)
        return self.membrane.along(cones.anatomy.types, self.paths, self.lengths, areas)

    def ladder(self, diameters: Floats | None = None, *, hertz: float = 0) -> Ladder:
        return Ladder(self.cones.cell.parents, *self._rungs(diameters, hertz))

    def _rungs(self, diameters: Floats | None, hertz: float) -> tuple[Phasors, Phasors]:
        radii = (self._diameters if diameters is None else diameters)[self.rows] / 2
        cones, rows = self.cones, np.flatnonzero(self._has_cone)
        start, end, lengths = radii[cones.starts[rows]], radii[rows], self.lengths[rows]
        types, paths = cones.anatomy.types[rows], self.paths[rows]
        ports = self._ports(types, paths, lengths, start, end, hertz)
        beyond = paths - self.membrane.spine_start
        if self.membrane.has_spines and (cut := (beyond > 0) & (beyond < lengths)).any():
            types, paths, beyond, lengths = types[cut], paths[cut], beyond[cut], lengths[cut]
            middle = end[cut] + (start - end)[cut] * beyond / lengths
            ports[:, cut] = _in_series(
                self._ports(types, paths - beyond, lengths - beyond, start[cut], middle, hertz),
                self._ports(types, paths, beyond, middle, end[cut], hertz),
            )
        series, shunts = np.zeros((2, len(radii)), dtype=ports.dtype)
        series[rows], near, shunts[rows] = ports
        np.add.at(shunts, cones.cell.parents[rows], near)
        if cones.sphere:
            rm, cm, _ = self.membrane.along(np.array([SOMA]), *np.zeros((3, 1)))
            shunts[0] += admittance(rm, cm, hertz)[0] * 4 * np.pi * cones.sphere.radius**2
        return series, shunts

    def _ports(
        self, types: Ints, paths: Floats, lengths: Floats, start: Floats, end: Floats, hertz: float
    ) -> Phasors:
        rm, cm, ra = self.membrane.along(types, paths, lengths, frustum_area(lengths, start, end))
        return _two_ports(lengths, start, end, admittance(rm, cm, hertz), ra)

    def input_impedance(self, diameters: Floats | None = None, *, hertz: float = 0) -> float:
        """Return its size at the soma in MΩ, for `diameters` in the cell's row order."""
        return float(abs(self.ladder(diameters, hertz=hertz).at_root))

    def input_impedances(self, frequencies: Sequence[float]) -> Floats:
        series, shunts = map(
            np.array, zip(*(self._rungs(None, f) for f in frequencies), strict=True)
        )
        return abs(root_impedances(self.cones.cell.parents, series, shunts))

    def sensitivities(self, diameters: Floats | None = None) -> Floats:
        """Return by how many percent the input resistance falls when one node is 1% thicker,
        nearly.
        """
        return self._by_node(*self.ladder(diameters).powers())

    def epsp_sensitivities(self, diameters: Floats, site: int) -> Floats:
        """Return the same for the somatic and the local EPSP from the node with this id, as two
        rows.
        """
        row = self.cones.cell.rows_of(site)[0]
        shares = [self.ladder(diameters, hertz=hertz).shares_for(row) for hertz in _EPSP_HERTZ]
        return np.array([self._by_node(*place) for place in np.mean(shares, axis=0)])

    def _by_node(self, leaks: Floats, axial: Floats) -> Floats:
        """A leak grows with the diameter, and an axial conductance with its square."""
        found = np.zeros(len(self._diameters))
        found[self.rows] = leaks + axial + np.bincount(self.cones.starts, axial, len(axial))
        return found


def _two_ports(
    lengths: Floats, start: Floats, end: Floats, per_area: Phasors, ra: Floats
) -> Phasors:
    """Return three rows: each cone as a series impedance, a shunt at its start, and one
    at its end.
    """
    series, near, far = ports = _as_uniform(lengths, start, end, per_area, ra)
    rough = np.flatnonzero(abs(series * (near + far) * np.log(end / start)) > _NEARLY_UNIFORM)
    if len(rough):
        radii = np.geomspace(start[rough], end[rough], _PIECES + 1)
        steps = lengths[rough] * np.diff(radii, axis=0) / (end - start)[rough]
        pieces = _as_uniform(steps, radii[:-1], radii[1:], per_area[rough], ra[rough])
        ports[:, rough] = reduce(_in_series, pieces.swapaxes(0, 1))
    return ports


def _in_series(first: Phasors, second: Phasors) -> Phasors:
    """The shunt between the two is shared out to their outer ends (star to triangle)."""
    middle = first[2] + second[1]
    whole = first[0] + second[0] + first[0] * second[0] * middle
    near, far = first[1] + middle * second[0] / whole, second[2] + middle * first[0] / whole
    return np.array([whole, near, far])


def _as_uniform(
    lengths: Floats, start: Floats, end: Floats, per_area: Phasors, ra: Floats
) -> Phasors:
    """This is exact for a cylinder, and for a cone that is short beside its length constant."""
    leak = per_area * frustum_area(lengths, start, end)
    axial = ra * lengths / (np.pi * start * end)
    reach = np.sqrt(leak * axial) + 1e-12
    shunt = leak * np.tanh(reach / 2) / (reach / 2) / (start + end)
    passed = reach * np.minimum(1, _OPAQUE / reach.real)
    return np.array([axial * np.sinh(passed) / reach, shunt * start, shunt * end])
