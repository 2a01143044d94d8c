"""The passive cable equation, solved in one pass over the nodes with no simulator."""

import numpy as np

from napari_morphdiam.simulation.cones import cones_of, without_axon
from napari_morphdiam.simulation.membrane import Membrane
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.soma import frustum_area


class Cable:
    """A cell's layout, ready to be solved for many sets of diameters."""

    def __init__(self, cell: Morphology, membrane: Membrane, *, axon: bool = True) -> None:
        cones = cones_of(cell if axon else without_axon(cell))
        self._membrane = membrane
        self._rows = cell.rows_of(cones.cell.ids)
        self._diameters = cell.diameters
        self._starts = self._rows[cones.starts]
        self._has_cone = ~(cones.in_hub | cones.wired)
        self._lengths = cones.cell.edge_lengths
        self._parents = cones.cell.parents.tolist()
        self._soma_area = 4 * np.pi * cones.sphere.radius**2 if cones.sphere else 0.0

    def input_impedance(self, diameters: Floats | None = None, *, hertz: float = 0) -> float:
        """Its size at the soma in MΩ, for `diameters` in the cell's row order."""
        diameters = self._diameters if diameters is None else diameters
        membrane, has_cone = self._membrane, self._has_cone
        start, end = diameters[self._starts[has_cone]] / 2, diameters[self._rows[has_cone]] / 2
        lengths = self._lengths[has_cone]
        # In µS per µm² and MΩ, with lengths in µm.
        per_area = 1e-6 * (1 / membrane.rm + (2j * np.pi * hertz * membrane.cm if hertz else 0))
        leak = per_area * frustum_area(lengths, start, end)
        axial = membrane.ra * lengths / (np.pi * start * end)

        # Each cone is taken for the uniform cable with the same leak and axial resistance.
        reach = np.sqrt(leak * axial) + 1e-12
        shunts, series = np.zeros((2, len(has_cone)), dtype=leak.dtype)
        shunts[has_cone], series[has_cone] = np.tanh(reach) / reach * np.array([leak, axial])
        shunt, resistance, parents = shunts.tolist(), series.tolist(), self._parents
        load = [0.0] * len(parents)
        for node in range(len(parents) - 1, 0, -1):
            load[parents[node]] += (load[node] + shunt[node]) / (1 + load[node] * resistance[node])
        return float(1 / abs(load[0] + per_area * self._soma_area))
