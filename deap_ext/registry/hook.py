"""The hooks that a plugin implements, and the registry that it is handed."""

import inspect
import re

import pluggy

from deap_ext.components.component import Component
from deap_ext.components.context import Context
from deap_ext.components.kinds import KINDS, Preset
from deap_ext.errors import not_allowed

PLUGIN_API = 1
GROUP = "deap_ext"

hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


class Registry:
    """Collects one plugin's components. They are accepted only if its hook returns."""

    def __init__(self) -> None:
        self._staged: dict[str, type[Component]] = {}

    def add(self, name: str, component: type[Component]) -> None:
        """Offer the class `component` under `name`, which is made of letters, digits, _ and -."""
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]*", name):
            raise not_allowed("name", name, "made of letters, digits, '_' and '-'")
        if name in self._staged:
            raise not_allowed("name", name, "used once within a plugin")
        self._staged[name] = component
        if not is_component_class(component):
            bases = ", ".join(cls.__name__ for cls in KINDS.values())
            raise not_allowed("component", component, f"a subclass of Preset, {bases}")
        if inspect.isabstract(component):
            missing = ", ".join(sorted(component.__abstractmethods__))
            raise TypeError(f"{component.__name__} must define {missing}.")
        if issubclass(component, Preset) and not hasattr(component, "base"):
            raise TypeError(f"{component.__name__} must name an algorithm in `base`.")

    def require_api(self, version: int) -> None:
        """Have the plugin set aside unless deap-ext offers this `version` of the API, or later."""
        if version > PLUGIN_API:
            raise RuntimeError(
                f"It needs plugin API {version}, and this deap-ext offers {PLUGIN_API}. "
                "Upgrade deap-ext."
            )


def is_component_class(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, (Preset, *KINDS.values()))


class Hooks:
    @_hookspec
    def deap_ext_register(self, registry: Registry) -> None:
        """Call `registry.add(name, component_class)` for each component of the plugin."""

    @_hookspec(firstresult=True)
    def deap_ext_fit_operator(self, operator: Component, context: Context) -> Component | None:
        """Return what a toolbox with variables calls in place of this crossover or mutation.

        This hook is optional. The plugin that registered the operator is asked first, and then the
        bundled ones. No other is asked, so installing a plugin changes no run that does not use it.

        Args:
            operator: A mutation, or a crossover of two parents, that acts on rows of genes.
            context: It describes the variables, as in `context.sorts` and `context.orderings`.

        Returns:
            An operator for all the variables; `operator` itself, if it is to get all the genes as
            it is; or None, to leave the answer to the next plugin.
        """
