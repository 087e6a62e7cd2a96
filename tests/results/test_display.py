from deap import gp

import deap_ext
from kit import BOX, individual_class, toolbox_with


def test_a_tree_is_shown_as_its_text():
    (pset := gp.PrimitiveSet("SHOWN", 1)).addPrimitive(max, 2)
    toolbox, _ = toolbox_with(len, mate="subtree", mutate="hoist")
    trees = [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 1, 1))]
    result = deap_ext.evolve(trees, toolbox, 0, 0, 0, verbose=False)[1].result
    assert "x='max(ARG0, ARG0)'" in repr(result)
    assert ">max(ARG0, ARG0)</td>" in result._repr_html_()


def test_a_notebook_gets_a_table_and_a_picture():
    front = deap_ext.pareto(lambda x: x[:2], BOX, {"<b>": "min", "cost": "max"}, max_evals=9)
    assert "<th>&lt;b&gt; (min)</th>" in front._repr_html_()
    figure = front.plot()
    assert figure.axes[0].get_ylabel() == "cost (max)" and figure._repr_png_()[1:4] == b"PNG"
