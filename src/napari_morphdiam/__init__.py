"""Predict the dendritic diameters of a traced neuron, and run it in NEURON and MOOSE.

The names in `__all__` are the public interface. Each is imported on first use, so that
importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from napari_morphdiam.version import __version__

if TYPE_CHECKING:
    from napari_morphdiam.diameters.estimate import Estimate
    from napari_morphdiam.diameters.evaluation import evaluate
    from napari_morphdiam.diameters.fitting import Fit, fit
    from napari_morphdiam.diameters.prediction import estimate, predict
    from napari_morphdiam.features.nodes import node_features
    from napari_morphdiam.features.summary import morphometrics
    from napari_morphdiam.imaging.measurement import Measurement
    from napari_morphdiam.imaging.measuring import measure
    from napari_morphdiam.imaging.skeleton import skeletonise
    from napari_morphdiam.imaging.tracing import trace
    from napari_morphdiam.io.formats import read, write
    from napari_morphdiam.io.neuromorpho import fetch
    from napari_morphdiam.messages import MorphdiamError, MorphdiamWarning
    from napari_morphdiam.scoring.comparison import score
    from napari_morphdiam.scoring.result import Score
    from napari_morphdiam.simulation.folder import export
    from napari_morphdiam.simulation.measures import Simulation
    from napari_morphdiam.simulation.membrane import Membrane
    from napari_morphdiam.simulation.protocols import Pulse, Step, Synapse
    from napari_morphdiam.simulation.running import simulate
    from napari_morphdiam.tree.checks import Problem, check
    from napari_morphdiam.tree.growth import sample_cell
    from napari_morphdiam.tree.morphology import Morphology, Origin
    from napari_morphdiam.tree.repair import repair

_HOMES = {
    "Estimate": "diameters.estimate",
    "Fit": "diameters.fitting",
    "Measurement": "imaging.measurement",
    "Membrane": "simulation.membrane",
    "MorphdiamError": "messages",
    "MorphdiamWarning": "messages",
    "Morphology": "tree.morphology",
    "Origin": "tree.morphology",
    "Problem": "tree.checks",
    "Pulse": "simulation.protocols",
    "Score": "scoring.result",
    "Simulation": "simulation.measures",
    "Step": "simulation.protocols",
    "Synapse": "simulation.protocols",
    "check": "tree.checks",
    "estimate": "diameters.prediction",
    "evaluate": "diameters.evaluation",
    "fetch": "io.neuromorpho",
    "fit": "diameters.fitting",
    "export": "simulation.folder",
    "measure": "imaging.measuring",
    "morphometrics": "features.summary",
    "node_features": "features.nodes",
    "predict": "diameters.prediction",
    "read": "io.formats",
    "repair": "tree.repair",
    "sample_cell": "tree.growth",
    "score": "scoring.comparison",
    "simulate": "simulation.running",
    "skeletonise": "imaging.skeleton",
    "trace": "imaging.tracing",
    "write": "io.formats",
}

__all__ = [
    "Estimate",
    "Fit",
    "Measurement",
    "Membrane",
    "MorphdiamError",
    "MorphdiamWarning",
    "Morphology",
    "Origin",
    "Problem",
    "Pulse",
    "Score",
    "Simulation",
    "Step",
    "Synapse",
    "__version__",
    "check",
    "estimate",
    "evaluate",
    "export",
    "fetch",
    "fit",
    "measure",
    "morphometrics",
    "node_features",
    "predict",
    "read",
    "repair",
    "sample_cell",
    "score",
    "simulate",
    "skeletonise",
    "trace",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
