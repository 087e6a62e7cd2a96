"""Writing a new plugin package from the templates."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

from deap_ext.contracts.kinds import KINDS
from deap_ext.errors import not_allowed, one_of
from deap_ext.registry.discovery import plugins
from deap_ext.registry.names import entries

_PREFIX = "deap_ext_"


def write_plugin(folder: Path, kind: str) -> tuple[str, Path]:
    """Return the new component's name and the file that holds it."""
    one_of("--kind", kind, KINDS)
    name = folder.name.lower().replace("-", "_").removeprefix(_PREFIX)
    if not re.fullmatch(r"[a-z](_?[a-z0-9])*", name):
        raise not_allowed("NAME", folder.name, "a letter, then letters, digits, '-' and '_'")
    if name in {plugin.name for plugin in plugins()} | {entry.short_name for entry in entries()}:
        raise not_allowed("NAME", folder.name, "a name that no installed plugin or component has")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError(f"{folder} exists and is not an empty folder. Choose another NAME.")
    words = {
        "name": name,
        "kind": kind,
        "package": _PREFIX + name,
        "distribution": (_PREFIX + name).replace("_", "-"),
        "Class": name.title().replace("_", "").removesuffix(kind.title()) + kind.title(),
        "use": _use(kind, name),
    }
    source = folder / "src" / words["package"] / "__init__.py"
    for path, templates in {
        folder / "pyproject.toml": ["pyproject.toml"],
        folder / "README.md": ["README.md"],
        source: [f"{kind}.py", "hook.py"],
        folder / "tests" / f"test_{name}.py": ["test.py"],
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        text = "\n\n".join(_template(template).substitute(words) for template in templates)
        path.write_text(text, encoding="utf-8")
    return name, source


def _template(name: str) -> Template:
    return Template((files("deap_ext.cli") / "templates" / f"{name}.txt").read_text("utf-8"))


def _use(kind: str, name: str) -> str:
    """Return the lines of a test that name a problem and an algorithm, one of which uses `name`."""
    problem = name if kind == "problem" else "sphere"
    options = "" if kind in ("problem", "algorithm") else f', {kind}="{name}"'
    algorithm = name if kind == "algorithm" else "ga"
    return (
        f'problem = deap_ext.create("{problem}")\n'
        f'    algorithm = deap_ext.create("{algorithm}"{options})'
    )
