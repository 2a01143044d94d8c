"""The product's own sources, predictors, exporters and protocols, as a plug-in like any other."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

from napari_morphdiam.hooks import hookimpl


@hookimpl
def morphdiam_cells() -> Mapping[str, Any]:
    if "napari.viewer" not in sys.modules:  # so there is no viewer, and no need to load napari
        return {}
    from napari_morphdiam.viewer.sources import open_cells

    return open_cells()


@hookimpl
def morphdiam_predictors() -> Mapping[str, Any]:
    from napari_morphdiam.diameters.choice import MODELS, OwnPredictor

    return {name: OwnPredictor(name) for name in MODELS}


@hookimpl
def morphdiam_exporters() -> Mapping[str, Any]:
    from napari_morphdiam.simulation.simulators import OWN_EXPORTERS

    return OWN_EXPORTERS


@hookimpl
def morphdiam_protocols() -> Iterable[Any]:
    from napari_morphdiam.simulation.description.currents import Pulse, Step, Steps
    from napari_morphdiam.simulation.description.synapses import Synapse, Synapses

    return Pulse, Step, Synapse, Steps, Synapses
