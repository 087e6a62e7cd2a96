import inspect
import re

import pytest

import deap_ext
import deap_ext_trees
from deap_ext import testing

FUNCTIONS = [
    function
    for module in (deap_ext, testing, deap_ext_trees)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
    if function.__module__.startswith("deap_ext")
]


@pytest.mark.parametrize("function", [*FUNCTIONS, deap_ext.Optimizer], ids=lambda f: f.__name__)
def test_help_explains_every_argument(function):
    text = inspect.getdoc(function)
    arguments = inspect.signature(function).parameters
    assert [name for name in arguments if not re.search(rf"^ +{name}: |`{name}`", text, re.M)] == []


def test_a_function_has_only_its_own_arguments_and_its_own_words_for_them():
    text = inspect.getdoc(deap_ext.pareto)
    entries = re.findall(r"^    (\w+): ", text, re.MULTILINE)
    assert sorted(entries) == sorted(inspect.signature(deap_ext.pareto).parameters)
    assert "    stall: Stop after this many generations in which no point joined" in text
