"""How plugins fit a toolbox's crossover or mutation to variables of several sorts."""

from importlib.metadata import EntryPoint

import pytest
from deap import base

import deap_ext
from deap_ext import Bits, Permutation, Real
from deap_ext.registry import discovery
from deap_ext.registry.fitting import fitted_to_variables, make_environment
from deap_ext.space.space import Space
from deap_ext_classic import Blend, Gaussian

MIXED = {"rate": Real(0, 1), "mask": Bits(3), "route": Permutation(4)}


class Still(deap_ext.Mutation):
    def __call__(self, x, context):
        return x.copy()


def fitted(operator, variables=MIXED):
    return fitted_to_variables(operator, make_environment(Space(variables), "clip", None, 1))


def genes_by_operator(operator):
    return {type(part).__name__: genes.tolist() for genes, part in operator.groups}


@pytest.fixture
def install(monkeypatch):
    """Load a third party's plugin that registers `component`, and gives `answer(operator)`."""

    def install(component, answer):
        class Hooks:
            @deap_ext.hookimpl
            def deap_ext_register(self, registry):
                registry.add("theirs", component)

            @deap_ext.hookimpl
            def deap_ext_fit_operator(self, operator):
                return answer(operator)

        plugin = discovery.Plugin("third", "third-party", "1")
        monkeypatch.setattr(discovery, "_plugins", [*discovery.plugins(), plugin])
        monkeypatch.setattr(EntryPoint, "load", lambda _: Hooks())
        discovery._load(plugin, EntryPoint("third", "third", "deap_ext"))
        assert plugin.status == "loaded", plugin.cause

    return install


def test_the_operator_gets_its_sort_and_the_usual_ones_get_the_rest():
    shares = genes_by_operator(fitted(Gaussian()))
    assert shares == {"Gaussian": [0], "Flip": [1, 2, 3], "Invert": [4, 5, 6, 7]}


def test_an_operator_that_suits_no_variable_gets_all_the_genes_but_ga_refuses_it():
    operator = Gaussian()
    assert fitted(operator, Bits(3)) is operator
    with pytest.raises(ValueError, match=r"none of the variables is left for it.*classic:flip"):
        deap_ext.minimize(sum, Bits(3), algorithm="ga", options={"mutation": operator})


def test_a_plugin_answers_for_its_own_operator(install):
    install(Still, lambda operator: operator)
    operator = Still()
    assert fitted(operator) is operator


def test_a_plugin_may_leave_the_answer_to_the_bundled_ones(install):
    install(Still, lambda _: None)
    assert genes_by_operator(fitted(Still()))["Still"] == [0]


@pytest.mark.parametrize("registered", [Still, Gaussian])
def test_a_plugin_is_not_asked_about_the_operators_of_others(install, registered):
    install(registered, lambda _: Still())
    assert genes_by_operator(fitted(Gaussian()))["Gaussian"] == [0]


def test_an_error_in_the_hook_reaches_the_user(install):
    def refuse(operator):
        raise ValueError("These variables do not suit it.")

    install(Still, refuse)
    toolbox = base.Toolbox()
    deap_ext.extend(toolbox, bounds=MIXED, seed=1).register("mutate", "theirs")
    with pytest.raises(ValueError, match="do not suit it"):
        toolbox.mutate([0.5, 0, 1, 0, 0, 1, 2, 3])


@pytest.mark.parametrize("answer", [3, Blend()])
def test_the_hook_must_return_an_operator_of_the_same_kind(install, answer):
    install(Still, lambda _: answer)
    with pytest.raises(ValueError, match=r"deap_ext_fit_operator.*one mutation"):
        fitted(Still())


def test_with_no_bundled_answer_a_third_party_is_still_not_asked(install, monkeypatch):
    others = [plugin for plugin in discovery.plugins() if plugin.name != "classic"]
    monkeypatch.setattr(discovery, "_plugins", others)
    install(Still, lambda _: Still())
    operator = Gaussian()
    assert fitted(operator) is operator
