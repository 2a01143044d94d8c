"""The corpus as strings of forks."""

import dataclasses

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, manifest
from napari_morphdiam.messages import collect_warnings

#: The dissertation studies no smaller arbor.
FEWEST_FORKS = 20


def arbors(min_forks=FEWEST_FORKS):
    """As in the dissertation: neurons alone, apical trees apart, and dendrites pruned at 2 µm."""
    for entry in manifest().query("cell_class not in ('astrocyte', 'microglia')").itertuples():
        with collect_warnings():
            cell = md.read(CELLS / entry.file)
        for kind in ("axon", "basal", "apical"):
            try:
                prune = 0 if kind == "axon" else 2
                string = md.topology.encode(cell, neurites=kind, prune=prune, min_forks=min_forks)
            except md.MorphdiamError:
                continue
            if kind != "apical" or "pyramidal" in entry.cell_class:
                yield kind, dataclasses.replace(string, name=entry.file)
