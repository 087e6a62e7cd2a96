"""The code of the README and the docs runs, page by page, in a real environment."""

import inspect
import re
import shutil

import pytest

import deap_ext
from kit import ROOT
from sandbox import Sandbox

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/plugin/README.md"]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)
SET_UP = "python3 -m venv"  # these run the tests themselves, so .ci/run runs them


def name(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text()) if block[:2] != ("text", "")]


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=name)
def test_the_code_runs(page, tmp_path):
    sandbox, script = Sandbox(tmp_path), []
    if page.parent.name == "plugin":
        shutil.copytree(page.parent, tmp_path, dirs_exist_ok=True)
    for language, title, code in blocks(page):
        assert title or language in ("python", "sh")
        if title:
            (tmp_path / title).write_text(code)
        elif language == "python":
            script.append(code)
        elif not code.startswith(SET_UP):
            assert "Warning" not in sandbox.run("sh", "-ec", code).stderr
    if script:
        (tmp_path / "page.py").write_text("\n".join(script))
        assert sandbox.run(sandbox.python, "page.py").stderr == ""


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [name(page) for page in ROOT.glob("docs/*.md") if f"({name(page)})" not in readme] == []


def test_the_catalogue_is_current(cli):
    assert (ROOT / "docs/components.md").read_text() == cli("list", "--markdown").stdout


def test_the_reference_describes_every_public_name_and_each_argument():
    text = (ROOT / "docs/reference.md").read_text()
    sections = dict(re.findall(r"^###? `([\w.]+)`\n((?s:.*?))(?=^##|\Z)", text, re.MULTILINE))
    for name in set(deap_ext.__all__) - {"Array", "Indices", "Repair", "Field", "hookimpl"}:
        value = getattr(deap_ext, name)
        assert " ".join(value.__doc__.split("\n")[0].split()) in " ".join(sections[name].split())
        for argument in inspect.signature(value).parameters if inspect.isfunction(value) else ():
            assert f"{argument}: " in sections[name]
    for cls in (deap_ext.Context, deap_ext.Population, deap_ext.Extension, deap_ext.Optimizer):
        for member, value in inspect.getmembers(cls, inspect.isroutine):
            if member[0] != "_":
                assert inspect.getdoc(value).split("\n")[0] in sections[f"{cls.__name__}.{member}"]
