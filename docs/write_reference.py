"""Prints the reference page from the docstrings and reference_details.txt.

Run it as python docs/write_reference.py
"""

import inspect
import re
from functools import cached_property
from pathlib import Path

import deap_ext
import deap_ext_trees
from deap_ext import testing

INTRODUCTION = """\
# Reference

Every public name, with its signature and its docstring. In the signatures, `Array` is a NumPy array
of floats, `Indices` one of integers and `Mask` one of booleans. A component may be given as its
name, its class or an instance. [Details](#details), at the end, has the rules for rare cases.

## `Array`, `Indices`, `Repair`, `Field`, `hookimpl`

`Array`, `Indices` and `Repair` (the names of the ways to repair a child) are types for annotations.
`Field` is pydantic's, and declares a component's parameter. `hookimpl` marks a plugin's hook."""
NOT_OURS = ("Array", "Indices", "Repair", "Field", "hookimpl")
SHORT_NAMES = {
    r"(numpy\.)?(ndarray\[.*?, numpy\.dtype|NDArray)\[numpy\.float64\]\]?": "Array",
    r"(numpy\.)?(ndarray\[.*?, numpy\.dtype|NDArray)\[numpy\.int\d+\]\]?": "Indices",
    r"(numpy\.)?(ndarray\[.*?, numpy\.dtype|NDArray)\[numpy\.bool_?\]\]?": "Mask",
    r"\b([a-z_]+\.)+(?=[A-Z])": "",
    r"'(int \| Generator.*?)'": r"\1",
}


def short(text):
    for pattern, name in SHORT_NAMES.items():
        text = re.sub(pattern, name, text)
    return text


def signature(name, function):
    found = inspect.signature(function)
    parameters = [p for p in found.parameters.values() if p.name not in ("self", "cls")]
    parts = [short(str(p)) for p in parameters]
    if starred := [i for i, p in enumerate(parameters) if p.kind == p.KEYWORD_ONLY]:
        parts.insert(starred[0], "*")
    returns = found.return_annotation
    arrow = (
        "" if returns in (None, found.empty) else f" -> {short(inspect.formatannotation(returns))}"
    )
    line = f"{name}({', '.join(parts)}){arrow}"
    if len(line) > 90:
        line = "\n    ".join([f"{name}(", *(f"{part}," for part in parts)]) + f"\n){arrow}"
    return f"```text\n{line}\n```"


def prose(documented):
    """Turn the lists under Args and Attributes into Markdown's."""
    text = re.sub(r"\n {8}", " ", inspect.cleandoc(documented.__doc__ or ""))
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.MULTILINE)
    text = re.sub(r"^([\w ]+):\n(?= {4}\w+: )", r"**\1**\n\n", text, flags=re.MULTILINE)
    return re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)


def without_repeats(text, like):
    """Leave out the arguments that the section of another function explains in the same words."""
    explained = set(prose(getattr(deap_ext, like)).splitlines())
    lines = [
        line for line in text.splitlines() if line[:2] not in ("- ", "**") or line not in explained
    ]
    text = re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip()
    text = re.sub(r"^(- .*)\n\n(?=- )", r"\1\n", text, flags=re.MULTILINE)
    return f"{text}\n\nThe other arguments are as in [`{like}`](#{like})."


def members(cls):
    """Yield what a class defines, and what it inherits from classes that are not public."""
    seen = set()
    for base in sorted(cls.__mro__, key=lambda base: base.__name__ != "BaseContext"):
        is_public = base is not cls and base.__name__ in deap_ext.__all__
        if base.__module__.startswith("deap_ext") and not is_public:
            for name, member in vars(base).items():
                is_shown = name == "__call__" or not name.startswith(("_", "model_"))
                if is_shown and name not in seen and not seen.add(name):
                    yield name, member


def blocks(name, value):
    yield f"## `{name}`"
    if inspect.isfunction(value) or name in (
        "Optimizer",
        "Population",
        "deap_ext_trees.Regression",
        *VARIABLES,
    ):
        yield signature(name, value)
    yield without_repeats(prose(value), LIKE[name]) if name in LIKE else prose(value)
    for key, member in members(value) if inspect.isclass(value) else ():
        if isinstance(member, (property, cached_property)):
            getter = getattr(member, "fget", None) or member.func
            returns = short(inspect.formatannotation(getter.__annotations__["return"]))
            yield from (f"### `{name}.{key}`", f"```text\n{key}: {returns}\n```", prose(getter))
        elif inspect.isfunction(function := getattr(member, "__func__", member)):
            yield from (f"### `{name}.{key}`", signature(key, function), prose(function))


VARIABLES = ("Real", "Integer", "Choice", "Bits", "Permutation")
LIKE = {
    "maximize": "minimize",
    "pareto": "minimize",
    "iterate": "evolve",
    "evolve_islands": "evolve",
}
TREES = ("regress", "Regression", "Model", "on_data", "formula")

if __name__ == "__main__":
    names = {name: getattr(deap_ext, name) for name in deap_ext.__all__ if name not in NOT_OURS}
    names = dict(sorted(names.items(), key=lambda item: item[0][0].isupper()))
    names |= {f"testing.{name}": getattr(testing, name) for name in testing.__all__}
    names |= {f"deap_ext_trees.{name}": getattr(deap_ext_trees, name) for name in TREES}
    page = [block for name, value in names.items() for block in blocks(name, value) if block]
    details = Path(__file__).with_name("reference_details.txt").read_text().rstrip()
    print(INTRODUCTION, *page, details, sep="\n\n")
