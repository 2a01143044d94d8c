"""Keeping a widget's settings from one start of napari to the next."""

import contextlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from platformdirs import user_config_path

from napari_morphdiam.io.files import write_files
from napari_morphdiam.messages import MorphdiamError

FORMAT_VERSION = 1


def settings_file() -> Path:
    folder = os.environ.get("MORPHDIAM_CONFIG") or user_config_path("napari-morphdiam")
    return Path(folder) / "widgets.json"


def _stored() -> dict[str, Any] | None:
    """Return each widget's values.

    None for a later release's file, which is neither read nor replaced.
    """
    try:
        content = json.loads(settings_file().read_bytes())
        return dict(content["widgets"]) if content["format_version"] <= FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def stored_for(widget: str) -> dict[str, Any]:
    stored = (_stored() or {}).get(widget)
    return stored if isinstance(stored, dict) else {}


class SavedSettings:
    """Controls are set in their order, so one that fills in others goes before them."""

    def __init__(self, widget: str, controls: Mapping[str, Any]) -> None:
        self._widget, self._controls = widget, controls
        self._aside: dict[str, Any] = {}
        self._defaults = self._values()
        self.show(stored_for(widget))
        for control in controls.values():
            control.changed.connect(self.save)

    def changed(self) -> list[Any]:
        values = self._values().items()
        return [self._controls[name] for name, value in values if value != self._defaults[name]]

    def reset(self) -> None:
        self._aside = {}
        self.show(self._defaults)
        self.save()

    def set_aside(self, names: Iterable[str]) -> None:
        """Go on remembering what these controls hold now, whatever they are given meanwhile."""
        self._aside = self._aside or self.values_of(names)

    def bring_back(self) -> None:
        self.show(self._aside)
        self._aside = {}

    def values_of(self, names: Iterable[str]) -> dict[str, Any]:
        return dict(json.loads(json.dumps({name: self._controls[name].value for name in names})))

    def _values(self) -> dict[str, Any]:
        return self.values_of(self._controls) | self._aside

    def show(self, values: Mapping[str, Any]) -> None:
        for name, control in self._controls.items():
            if name in values:
                value = values[name]
                # A choice may have gone with its plug-in.
                with contextlib.suppress(ValueError, TypeError):
                    control.value = tuple(value) if isinstance(value, list) else value

    def save(self) -> None:
        if (widgets := _stored()) is None:
            return
        # Untouched, a widget follows the defaults of later releases.
        widgets[self._widget] = self._values() if self.changed() else {}
        content = json.dumps({"format_version": FORMAT_VERSION, "widgets": widgets}, indent=1)
        with contextlib.suppress(MorphdiamError):  # a read-only home is no reason to stop work
            write_files({settings_file(): content.encode()})
