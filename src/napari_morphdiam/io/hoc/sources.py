"""The files that a script may load: those in its own folder or below it, and no others."""

import os
from pathlib import Path

from napari_morphdiam.io.files import read_text
from napari_morphdiam.io.hoc.limits import Budget, Refusal
from napari_morphdiam.notes import note

# NEURON's own library, which makes no sections by being loaded.
_STANDARD = {"nrngui", "stdgui", "stdgui2", "stdrun", "stdlib", "noload", "import3d", "celbild"}
_STANDARD |= {"netparmpi", "mview", "mulfit", "shapebox", "pointman", "atoltool", "loadbal"}
_STANDARD |= {"subiter", "movierun", "parcom", "binfo", "family", "grapher", "chanbild", "thresh"}
_STANDARD |= {"electrod", "inserter", "pointgrp", "impedanx", "vplay", "showmech", "wingroup"}


class Sources:
    def __init__(self, path: Path, budget: Budget) -> None:
        self._folder, self._budget = Path(os.path.realpath(path.parent)), budget
        self._texts: dict[Path, str] = {}
        self._copies: set[Path] = set()

    def find(self, name: str, beside: Path) -> Path | None:
        """Return None for a file of NEURON's library."""
        self._budget.spend(200)
        stem = name.rpartition("/")[2].removesuffix(".hoc")
        if name.startswith("$(NEURONHOME)") and stem in _STANDARD:
            return None
        for folder in (Path(os.path.realpath(beside.parent)), self._folder):
            # By the name first, so that nothing outside is so much as looked at; then by links.
            path = Path(os.path.normpath(folder / name))
            if not self._holds(path) or not self._holds(path := Path(os.path.realpath(path))):
                return self._copy_of(name)
            if os.path.isfile(path):  # noqa: PTH113, as Path.is_file raises on a long name
                return path
        if name.removesuffix(".hoc") in _STANDARD:
            return None
        raise Refusal(
            f"{name[:80]} is not in this file's folder, and could change the geometry; copy it "
            "into the folder, or remove the line"
        )

    def _copy_of(self, name: str) -> Path:
        """Return the file of that name that was copied into the folder, as the refusal advises."""
        path = Path(os.path.realpath(self._folder / name.rpartition("/")[2]))
        is_new = path not in self._texts or path in self._copies
        if not (self._holds(path) and os.path.isfile(path) and is_new):  # noqa: PTH113
            raise Refusal(
                f"{name[:80]} is outside this file's folder, so it is not loaded; copy it into "
                "the folder, or open the file that holds the geometry"
            )
        if path not in self._copies:
            self._copies.add(path)
            note("copy_loaded", about=self._folder, name=name[:80])
        return path

    def _holds(self, path: Path) -> bool:
        return path.is_relative_to(self._folder)

    def was_read(self, path: Path) -> bool:
        return Path(os.path.realpath(path)) in self._texts

    def text(self, path: Path) -> str:
        if (key := Path(os.path.realpath(path))) in self._texts:
            self._budget.spend(len(self._texts[key]))
        else:
            self._texts[key] = read_text(path)
            self._budget.allow_for(self._texts[key])
        return self._texts[key]
