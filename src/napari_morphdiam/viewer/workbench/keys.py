"""Keys that are the workbench's for a while, and then whoever's they were before."""

import weakref
from collections.abc import Callable, Mapping
from typing import Any


class Keys:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._displaced: dict[str, Any] = {}

    def bind(self, keys: Mapping[str, Callable[[], None]]) -> None:
        """Bind these keys in place of the last ones.

        The viewer must not keep their widgets alive.
        """
        for key, theirs in self._displaced.items():
            self._viewer.bind_key(key, theirs, overwrite=True)
        self._displaced = {}
        for key, method in keys.items():
            before = dict(self._viewer.keymap)
            self._viewer.bind_key(key, _weakly(method), overwrite=True)
            changed = (before.get(k) for k, f in self._viewer.keymap.items() if before.get(k) != f)
            self._displaced[key] = next(changed, None)


def _weakly(method: Callable[[], None]) -> Callable[[Any], None]:
    reference = weakref.WeakMethod(method)

    def on_key(viewer: Any) -> None:
        if alive := reference():
            alive()

    return on_key
