"""Writing a new plugin package from the templates."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

from deap_ext.components.kinds import KINDS
from deap_ext.components.returns import ACTS_ON
from deap_ext.errors import not_allowed, one_of
from deap_ext.registry.discovery import plugins
from deap_ext.registry.names import entries

_PREFIX = "deap_ext_"
KINDS_OFFERED = (*KINDS, "preset", "fuzzy")
_SORTED_KINDS = ("crossover", "mutation", "initializer")
_SAMPLES = {
    "bits": ("[0, 0, 0, 0]", "[1, 1, 1, 1]"),
    "genes": ('list("abcd")', 'list("wxyz")'),
    "permutation": ('list("abcd")', 'list("dcba")'),
    "individuals": ("{1, 2, 3}", "{4, 5}"),
}


def write_plugin(folder: Path, kind: str, acts_on: str) -> tuple[str, Path]:
    """Return the new component's name and the file that holds it."""
    one_of("--kind", kind, KINDS_OFFERED)
    if one_of("--acts-on", acts_on, ACTS_ON) != "numbers" and kind not in _SORTED_KINDS:
        raise not_allowed(
            "--acts-on", acts_on, f"left out, except for a {', '.join(_SORTED_KINDS)}"
        )
    name = folder.name.lower().replace("-", "_").removeprefix(_PREFIX)
    if not re.fullmatch(r"[a-z](_?[a-z0-9])*", name):
        raise not_allowed("NAME", folder.name, "a letter, then letters, digits, '-' and '_'")
    if name in ("none", "null", "true", "false", "nan", "inf", "infinity"):
        raise not_allowed("NAME", folder.name, "a word that options do not read as a value")
    if name in {plugin.name for plugin in plugins()} | {entry.short_name for entry in entries()}:
        raise not_allowed("NAME", folder.name, "a name that no installed plugin or component has")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError(f"{folder} exists and is not an empty folder. Choose another NAME.")
    words = {
        "name": name,
        "kind": kind,
        "release": {"fuzzy": "1.2", "observer": "1.3"}.get(kind, "1.0"),
        "package": _PREFIX + name,
        "distribution": (_PREFIX + name).replace("_", "-"),
        "Class": name.title().replace("_", "").removesuffix(kind.title()) + kind.title(),
        "acts_on": acts_on,
        "row": "np.arange(context.dim or self.length)" + " % 2" * (acts_on == "bits"),
        "use": _use(kind, name) if acts_on == "numbers" else _use_in_toolbox(kind, name, acts_on),
    }
    source = folder / "src" / words["package"] / "__init__.py"
    for path, templates in {
        folder / "pyproject.toml": ["pyproject.toml"],
        folder / "README.md": ["README.md"],
        source: [_component_template(kind, acts_on), "hook.py"],
        folder / "tests" / f"test_{name}.py": [
            "test.py" if acts_on == "numbers" else "test-toolbox.py"
        ],
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        text = "\n\n".join(_template(template).substitute(words) for template in templates)
        path.write_text(text, encoding="utf-8")
    return name, source


def _component_template(kind: str, acts_on: str) -> str:
    if acts_on == "numbers":
        return f"{kind}.py"
    specific = f"{kind}-{acts_on}.py"
    exists = (files("deap_ext.cli") / "templates" / f"{specific}.txt").is_file()
    return specific if exists else f"{kind}-genes.py"  # moving genes about keeps any sort


def _use_in_toolbox(kind: str, name: str, acts_on: str) -> str:
    first, second = _SAMPLES[acts_on]
    if kind == "initializer":
        return (
            f'ext.register("population", "{name}", container=list)\n'
            "    made = toolbox.population(n=20)"
        )
    alias, parents = ("mate", f"{first}, {second}") if kind == "crossover" else ("mutate", first)
    return (
        f'ext.register("{alias}", "{name}")\n'
        f"    made = [toolbox.{alias}({parents})[0] for _ in range(20)]"
    )


def _template(name: str) -> Template:
    return Template((files("deap_ext.cli") / "templates" / f"{name}.txt").read_text("utf-8"))


def _use(kind: str, name: str) -> str:
    """Return the lines of a test that name a problem and an algorithm, one of which uses `name`."""
    kind = {"preset": "algorithm", "fuzzy": "controller"}.get(kind, kind)
    problem = name if kind == "problem" else "sphere"
    options = "" if kind in ("problem", "algorithm", "observer") else f', {kind}="{name}"'
    algorithm = name if kind == "algorithm" else "ga"
    return (
        f'problem = deap_ext.create("{problem}")\n'
        f'    algorithm = deap_ext.create("{algorithm}"{options})\n'
        f"    observers = {[name] if kind == 'observer' else []}".replace("'", '"')
    )
