"""A plug-in that uses each hook. Install it with `pip install examples/plugin`."""

import logging
from dataclasses import dataclass

import napari_morphdiam as md

log = logging.getLogger(__name__)


def ball_and_stick():
    return md.Morphology.from_nodes(
        ids=[1, 2, 3, 4],
        types=[1, 3, 3, 3],
        xyz=[[0, 0, 0], [10, 0, 0], [160, 0, 0], [310, 0, 0]],
        radii=[10, 1, 1, 1],
        parent_ids=[-1, 1, 2, 3],
        name="ball_and_stick",
    )


def taper(cell, cell_type):
    """Half a micrometre at the tips, and thicker by 1 µm for every 200 µm towards the soma."""
    return 0.5 + md.node_features(cell)["LP"] / 200


def circuit(model):
    columns = ["name", "parent", "leak_siemens", "capacitance_farad", "axial_ohm"]
    return {"circuit.csv": model.table()[columns].to_csv(index=False)}


@dataclass(frozen=True)
class PairedPulses(md.Protocol):
    """Two pulses of 1 ms at the soma, `interval` seconds apart."""

    name = "paired"
    interval: float = 0.02

    def trials(self, cell):
        pulses = [md.Current(amplitude=1e-9, start=t, duration=1e-3) for t in (0, self.interval)]
        yield md.Trial(duration=self.interval + 1e-3, settling=2, currents=pulses)

    def measures(self, traces, model):
        voltage, times = traces[0]["soma_mv"], traces[0]["time_ms"]
        is_first = times < 1000 * self.interval
        return {"ratio": voltage[~is_first].max() / voltage[is_first].max()}


@md.hookimpl
def morphdiam_cells():
    return {"ball_and_stick": ball_and_stick}


@md.hookimpl
def morphdiam_predictors():
    return {"taper": taper}


@md.hookimpl
def morphdiam_exporters():
    return {"circuit": circuit}


@md.hookimpl
def morphdiam_protocols():
    return [PairedPulses]


@md.hookimpl
def morphdiam_cell_finished(cell, stage):
    log.info("%s was %s", cell.name, stage)
