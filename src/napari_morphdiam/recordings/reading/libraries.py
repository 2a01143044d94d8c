"""Calling the optional libraries that read binary recordings."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError


def library(module: str, path: Path) -> Any:
    # Importing pyabf changes the search path and how NumPy prints.
    search_path = list(sys.path)
    try:
        with np.printoptions():
            return importlib.import_module(module)
    except ImportError:
        raise MorphdiamError(
            f"{path.name}: reading this format needs {module}; run `pip install {module}`"
        ) from None
    finally:
        sys.path[:] = search_path


@contextmanager
def refusing_damage(path: Path, form: str) -> Iterator[None]:
    """The libraries raise anything at a damaged file, and warn of what does not concern us."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MorphdiamError:
        raise
    except Exception as error:
        cause = str(error.args[-1] if error.args else type(error).__name__)[:100]
        raise MorphdiamError(
            f"{path.name}: this {form} file is damaged or of an unknown kind ({cause}); copy it "
            "again, or export it as text"
        ) from None
