"""Short and full names of the registered components."""

import warnings
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

from deap_ext.components.component import Component, walk
from deap_ext.errors import PluginWarning, did_you_mean
from deap_ext.registry.discovery import DISTRIBUTION, Plugin, plugins

# The short names that 1.0.0 bundled. They keep their meaning whatever else is installed.
KEPT_NAMES = frozenset(
    """
    ackley arithmetic auto bbob binary blend camel cma_es complex complex_arithmetic complex_ga
    complex_polar elite_blend elite_de elite_ga extrapolate fuzzy fuzzy_balance fuzzy_ga ga
    gaussian grid grid_ga griewank idco idco_ga immigrants latin_hypercube multilevel one_point
    polynomial pressure_vessel quasi_newton rastrigin reset reset_one rosenbrock roulette sbx
    schaffer_f6 shifted_ackley shifted_camel shifted_griewank shifted_rastrigin
    shifted_rosenbrock shifted_schaffer_f6 shifted_sphere sobol sphere spring tournament
    uniform uniform_random
    """.split()  # noqa: SIM905
)


@dataclass(frozen=True)
class Entry:
    short_name: str
    plugin: Plugin
    cls: type[Component]

    @property
    def full_name(self) -> str:
        return f"{self.plugin.name}:{self.short_name}"

    @property
    def name(self) -> str:
        """The shortest name that means this component."""
        owners = _owners(self.short_name)
        is_mine = len(owners) == 1 and owners[0].plugin is self.plugin
        return self.short_name if is_mine else self.full_name

    @property
    def lasting_name(self) -> str:
        """The name for a checkpoint: a bundled component's, whatever is installed later."""
        may_be_taken = self.plugin.bundled and self.short_name not in KEPT_NAMES
        return self.full_name if may_be_taken else self.name


def entries() -> list[Entry]:
    return [
        Entry(name, plugin, cls)
        for plugin in plugins()
        if plugin.status == "loaded"
        for name, cls in plugin.components.items()
    ]


def find(name: str, kind: str | None = None) -> Entry:
    """Return the entry of that name, or explain why there is none."""
    owners = _owners(name)
    if len(owners) > 1:
        candidates = ", ".join(entry.full_name for entry in owners)
        raise ValueError(f"The name {name!r} is ambiguous. Use one of: {candidates}.")
    if not owners:
        raise ValueError(_unknown(name, kind))
    if kind is not None and owners[0].cls.kind != kind:
        raise ValueError(f"{name!r} is of kind {owners[0].cls.kind}, not {kind}.{_offer(kind)}")
    if not owners[0].plugin.bundled and ":" not in name:
        for ours in [entry for entry in _offers(name) if entry.plugin.bundled]:
            warnings.warn(
                f"{name!r} means {owners[0].full_name} here. For the bundled component, write "
                f"{ours.full_name}. Either full name silences this.",
                PluginWarning,
                stacklevel=2,
            )
    return owners[0]


def name_of(component: Component, lasting: bool = False) -> str:
    """Return the registered name, or the class's name if it has none."""
    if (entry := entry_of(component)) is None:
        return type(component).__name__
    return entry.lasting_name if lasting else entry.name


def versions(*components: Component, names: tuple[str, ...] = ()) -> dict[str, str]:
    """Return the version of each distribution that a run of these components depends on."""
    used = [entry_of(part) for component in components for part in walk(component)]
    used += [entry for name in names for entry in _owners(name)]
    return _core_versions() | {e.plugin.distribution: e.plugin.version for e in used if e}


@cache
def _core_versions() -> dict[str, str]:
    return {name: version(name) for name in (DISTRIBUTION, "deap", "numpy")}


def entry_of(component: Component) -> Entry | None:
    """Return the first entry of the component's class. The bundled plugins come first."""
    wanted = type(component)
    for plugin in plugins():
        for name, cls in plugin.components.items():
            if cls is wanted and plugin.status == "loaded":
                return Entry(name, plugin, cls)
    return None


def _offers(name: str) -> list[Entry]:
    prefix, _, short = name.rpartition(":")
    return [
        Entry(short, plugin, plugin.components[short])
        for plugin in plugins()
        if short in plugin.components and plugin.status == "loaded" and prefix in ("", plugin.name)
    ]


def _owners(name: str) -> list[Entry]:
    """Return the entries that a name may mean. Programs may have meant a third party's first."""
    offers = _offers(name)
    theirs = [entry for entry in offers if not entry.plugin.bundled]
    if name in KEPT_NAMES:
        return [entry for entry in offers if entry.plugin.bundled] or offers
    return theirs if len(theirs) == 1 else offers


def _offer(kind: str) -> str:
    names = [entry.name for entry in entries() if entry.cls.kind == kind]
    return f" Choose from: {', '.join(names)}." if names else ""


def _unknown(name: str, kind: str | None) -> str:
    prefix, _, short = name.rpartition(":")
    absent = [plugin for plugin in plugins() if plugin.status != "loaded"]
    if not any(plugin.bundled for plugin in plugins()):
        return (
            f"{name!r} is not available, since deap-ext's metadata is missing, and plugins are "
            "found through it. Install the package with pip or, in a frozen program, copy its "
            "metadata and its deap_ext_* packages (PyInstaller: --copy-metadata deap-ext)."
        )
    for plugin in absent:
        if prefix == plugin.name or (not prefix and short in plugin.components):
            return f"{name!r} is not available. {plugin.trouble}"
    known = [e.full_name if prefix else e.name for e in entries() if kind in (None, e.cls.kind)]
    message = f"There is no {kind or 'component'} named {name!r}.{did_you_mean(name, known)}"
    message += _offer(kind) if kind else " `deap-ext list` shows them all."
    message += " If you have just installed it, restart Python."
    if absent:
        message += " It may belong to a plugin that is not loaded. "
    return message + " ".join(plugin.trouble for plugin in absent)
