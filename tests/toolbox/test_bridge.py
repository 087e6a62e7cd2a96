import copy
import pickle

from kit import toolbox_with


def test_copies_of_a_toolbox_are_apart_and_do_not_repeat_its_draws():
    toolbox, _ = toolbox_with(mutate=("gaussian", {"indpb": 1}))
    copies = [pickle.loads(pickle.dumps(toolbox.mutate)) for _ in range(2)]
    assert len({mutate([0.0] * 3)[0][0] for mutate in (toolbox.mutate, *copies)}) == 3
    copy.copy(toolbox).register("mutate", print)
    assert toolbox.mutate.func is not print
