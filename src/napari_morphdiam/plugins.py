"""Finding the plug-ins, and calling each so that its failure harms no other."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, Any

import pluggy

from napari_morphdiam import hooks
from napari_morphdiam.messages import MorphdiamError, warn

if TYPE_CHECKING:
    from napari_morphdiam.tree.morphology import Morphology

BUILT_IN = "built-in"
_is_silenced = ContextVar("is_silenced", default=False)
_loading = threading.RLock()
_managers: list[pluggy.PluginManager] = []
#: Why each plug-in that could not be loaded was skipped.
failures: dict[str, str] = {}


@dataclass(frozen=True)
class Offer:
    """One of our own models, exporters, protocols or cells, or one that a plug-in adds."""

    plugin: str
    thing: Any


def manager() -> pluggy.PluginManager:
    with _loading:
        if not _managers:
            # Stored before loading, since a plug-in may use the library as it is imported.
            _managers.append(created := pluggy.PluginManager(hooks.ENTRY_POINT_GROUP))
            created.add_hookspecs(hooks)
            found = metadata.entry_points(group=hooks.ENTRY_POINT_GROUP)
            for entry in sorted(found, key=lambda entry: entry.name):
                _load(created, entry)
            for name, cause in failures.items():
                warn("plugin_skipped", "plug-in {name} is skipped: {cause}", name=name, cause=cause)
        return _managers[0]


def _load(into: pluggy.PluginManager, entry: metadata.EntryPoint) -> None:
    if entry.name == BUILT_IN or into.has_plugin(entry.name):
        failures[f"{entry.name} ({entry.value})"] = "another plug-in has the same name"
        return
    try:
        into.register(entry.load(), entry.name)
        into.check_pending()  # a misspelt hook
    except (Exception, SystemExit) as error:
        into.unregister(name=entry.name)
        failures[entry.name] = _cause(error)


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, MorphdiamError) else f"{type(error).__name__}: {error}"


@contextmanager
def blamed_on(plugin: str, what: str) -> Iterator[None]:
    """Turn whatever another package's code raises into a refusal that names the package."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if plugin == BUILT_IN:
            raise
        raise MorphdiamError(f"plug-in {plugin} failed in {what} ({_cause(error)})") from error


def _answers(hook: str, checked: Callable[[Any], Any], **given: Any) -> Iterator[tuple[str, Any]]:
    for implementation in getattr(manager().hook, hook).get_hookimpls():
        plugin = implementation.plugin_name
        try:
            with blamed_on(plugin, hook):
                arguments = (given[name] for name in implementation.argnames)
                answer = implementation.function(*arguments)
                answer = None if answer is None else checked(answer)
        except MorphdiamError as failure:
            warn("plugin_skipped", "{cause}, and is skipped", cause=failure)
            continue
        if answer is not None:
            yield plugin, answer


def offers(
    hook: str,
    own: Mapping[str, Any],
    by_name: Callable[[Any], dict[str, Any]] = dict,
    *,
    later: Collection[str] = (),
) -> dict[str, Offer]:
    """Return our `own` table, and what the plug-ins add to it. A taken name becomes PLUGIN:NAME.

    A plug-in could offer the names that we took `later`. It keeps them, so that its users' commands
    keep their meaning.
    """

    def checked(answer: Any) -> dict[str, Any]:
        named = by_name(answer)
        if not all(isinstance(name, str) and name for name in named):
            raise TypeError("its names must be text")
        return named

    found = {name: Offer(BUILT_IN, thing) for name, thing in own.items()}
    for plugin, things in _answers(hook, checked):
        for name, thing in things.items():
            if name in later and found[name].plugin == BUILT_IN:
                found[f"{BUILT_IN}:{name}"], found[name] = found[name], Offer(plugin, thing)
            else:
                found[f"{plugin}:{name}" if name in found else name] = Offer(plugin, thing)
    return found


def versions() -> dict[str, str | None]:
    found = metadata.entry_points(group=hooks.ENTRY_POINT_GROUP)
    return {entry.name: getattr(entry.dist, "version", None) for entry in found}


def plugin_of(thing: object) -> str:
    """Return the package that defines an object, for one that was handed over without a hook."""
    package = re.sub(r"\..*", "", type(thing).__module__)
    return BUILT_IN if package == __package__ else package


def announce(cell: Morphology, stage: str) -> None:
    if not _is_silenced.get():
        with silenced():  # a listener may itself predict or export
            list(_answers("morphdiam_cell_finished", bool, cell=cell, stage=stage))


@contextmanager
def silenced() -> Iterator[None]:
    """Silence the plug-ins for work on trial cells, which are nobody's result."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)
