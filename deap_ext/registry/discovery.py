"""Loading the installed plugins, so that a bad one harms no other."""

import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import dataclass, field
from importlib.metadata import Distribution, EntryPoint, distributions
from threading import RLock
from typing import Literal

import pluggy

from deap_ext.components.component import Component
from deap_ext.errors import PluginError, PluginWarning
from deap_ext.registry.hook import GROUP, Hooks, Registry

DISTRIBUTION = "deap-ext"
_HOOKS = "deap_ext_register(registry) and deap_ext_fit_operator(operator, context)"
_LAZY_FUNCTIONS = (
    inspect.iscoroutinefunction,
    inspect.isgeneratorfunction,
    inspect.isasyncgenfunction,
)


@dataclass
class Plugin:
    """One entry point. If it is not loaded, `components` holds what it offered before failing."""

    name: str
    distribution: str
    version: str
    status: Literal["loaded", "disabled", "failed", "importing"] = "loaded"
    cause: str = ""
    components: dict[str, type[Component]] = field(default_factory=dict)
    fit_operator: Callable[..., Component | None] | None = None  # its deap_ext_fit_operator

    @property
    def bundled(self) -> bool:
        return self.distribution == DISTRIBUTION

    @property
    def trouble(self) -> str:
        origin = f"{self.distribution} {self.version}"
        return f"The plugin {self.name!r} ({origin}) was set aside: {self.cause}"


_plugins: list[Plugin] | None = None
_deferred: list[tuple[Plugin, EntryPoint]] = []  # their own import asked for the plugins
_lock = RLock()


def plugins() -> list[Plugin]:
    """Return every installed plugin, loading them on the first call."""
    global _plugins
    with _lock:
        if _plugins is None:
            # Set first, so that a plugin may look up a bundled component while it loads.
            found: list[Plugin] = []
            _plugins = found
            try:
                _discover(found)
            except BaseException:
                _plugins = None
                raise
            _warn_of(found)
        for plugin, point in list(_deferred):
            if _is_importing(point):
                continue
            _deferred.remove((plugin, point))
            plugin.status, plugin.cause = "loaded", ""
            _load(plugin, point)
            _warn_of([plugin])
        if _strict() and (failed := [p.trouble for p in _plugins if p.status == "failed"]):
            raise PluginError(f"{' '.join(failed)} DEAP_EXT_STRICT makes this fatal.")
        return _plugins


def _warn_of(found: list[Plugin]) -> None:
    for plugin in found:
        if plugin.status == "failed" and not _strict():
            advice = f"To silence this, set DEAP_EXT_DISABLE={plugin.name}."
            warnings.warn(f"{plugin.trouble} {advice}", PluginWarning, stacklevel=3)


def _is_importing(point: EntryPoint) -> bool:
    package = re.split(r"[.:]", point.value)[0].strip()
    modules = [
        module for name, module in list(sys.modules.items()) if name.split(".")[0] == package
    ]
    specs = (getattr(module, "__spec__", None) for module in modules)
    return any(getattr(spec, "_initializing", False) for spec in specs)


def _strict() -> bool:
    return os.environ.get("DEAP_EXT_STRICT", "").strip().lower() not in ("", "0", "false", "no")


def _discover(found: list[Plugin]) -> None:
    disabled = set(re.split(r"[,\s]+", os.environ.get("DEAP_EXT_DISABLE", "")))
    candidates = _candidates()
    candidates.sort(key=lambda pair: (not pair[0].bundled, pair[0].name, pair[0].distribution))
    for plugin, point in candidates:
        owner = next((p for p in found if p.name == plugin.name and p.status != "disabled"), None)
        if {plugin.name, plugin.distribution} & disabled:
            plugin.status, plugin.cause = "disabled", "DEAP_EXT_DISABLE names it."
        elif owner is not None:
            plugin.status = "failed"
            plugin.cause = f"{owner.distribution} already uses that entry-point name."
        else:
            _load(plugin, point)
        found.append(plugin)


def _candidates() -> list[tuple[Plugin, EntryPoint]]:
    """Of several copies of a distribution, the first on the path counts."""
    candidates, seen = [], set()
    for distribution in filter(_offers_plugins, distributions()):
        metadata = distribution.metadata
        name, version = (metadata.get_all(key, ["unknown"])[0] for key in ("Name", "Version"))
        if (key := re.sub(r"[-_.]+", "-", name).lower()) not in seen:
            seen.add(key)
            points = distribution.entry_points.select(group=GROUP)
            candidates += [(Plugin(point.name, name, version), point) for point in points]
    return candidates


def _offers_plugins(distribution: Distribution) -> bool:
    if str(getattr(getattr(distribution, "_path", None), "name", "")).startswith("~"):
        return False  # an interrupted pip left it behind
    try:
        return f"[{GROUP}]" in (distribution.read_text("entry_points.txt") or "")
    except (OSError, UnicodeError):
        return False


def _generators_guarded(plugin: Plugin) -> AbstractContextManager[None]:
    if plugin.bundled:  # it draws nothing, and `deap-ext list` need not load numpy.random
        return nullcontext()
    from deap_ext.components.global_random import borrowed_globals

    return borrowed_globals()


def _load(plugin: Plugin, point: EntryPoint) -> None:
    registry = Registry()
    manager = pluggy.PluginManager(GROUP)  # one each, so that a failure leaves nothing behind
    manager.add_hookspecs(Hooks)
    try:
        # A plugin that prints or seeds on import must not spoil the output or the run.
        with redirect_stdout(sys.stderr), _generators_guarded(plugin):
            if not EntryPoint.pattern.match(point.value):
                raise ValueError(f"Its entry point {point.value!r} is not the name of a module.")
            manager.register(point.load(), plugin.name)
            manager.check_pending()
            if not (hooks := manager.hook.deap_ext_register.get_hookimpls()):
                raise LookupError("It has no deap_ext_register marked with @deap_ext.hookimpl.")
            for hook in hooks:
                is_wrapper = hook.wrapper or hook.hookwrapper
                if not is_wrapper and any(is_lazy(hook.function) for is_lazy in _LAZY_FUNCTIONS):
                    raise TypeError(
                        "Its hook must be a plain function, with no async and no yield."
                    )
            manager.hook.deap_ext_register(registry=registry)
            plugin.fit_operator = manager.hook.deap_ext_fit_operator
    except pluggy.PluginValidationError as error:
        plugin.status = "failed"
        plugin.cause = f"The hooks are {_HOOKS}: {error}"
    except (Exception, SystemExit) as error:
        plugin.status, plugin.cause = "failed", f"{type(error).__name__}: {error}"
    if plugin.status == "failed" and _is_importing(point):
        plugin.status, plugin.cause = "importing", "Its own import has not finished."
        _deferred.append((plugin, point))
    if plugin.cause:
        plugin.cause = " ".join(plugin.cause.split()).rstrip(".") + "."
    plugin.components = registry._staged
