"""Predict the dendritic diameters of a traced neuron, and run it in NEURON and MOOSE.

The names in `__init__.pyi` are the public interface. Each is imported on first use, so that
importing the package costs nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
