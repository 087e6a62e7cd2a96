import pytest

import deap_ext
from kit import BOX, bowl


class Enough(deap_ext.Observer):
    generations: int

    def run_started(self):
        self.endings = []

    def generation_finished(self, row):
        return "Enough." if row["gen"] >= self.generations else None

    def run_finished(self, result):
        self.endings.append(result.message)


def run_out(optimizer):
    while len(points := optimizer.ask()):
        optimizer.tell([bowl(x) for x in points])
    return optimizer.result()


@pytest.fixture(params=[False, True], ids=["generational", "asynchronous"])
def ended(request, tmp_path):
    settings = {"algorithm": "ga", "options": {"size": 6}, "asynchronous": request.param, "seed": 1}
    optimizer = deap_ext.Optimizer(BOX, observers=[Enough(generations=2)], **settings)
    run_out(optimizer)
    optimizer.save(tmp_path / "run.ckpt")
    return tmp_path / "run.ckpt"


def test_a_loaded_run_stays_ended_while_its_observer_says_so(ended):
    for _ in range(2):  # the second time, as it was saved after a load
        optimizer = deap_ext.Optimizer.load(ended, observers=[observer := Enough(generations=2)])
        assert not len(optimizer.ask())
        assert (optimizer.result().message, optimizer.result().nit) == ("Enough.", 2)
        assert observer.endings == ["Enough."]
        optimizer.save(ended)


def test_a_loaded_run_goes_on_if_its_observer_allows_more(ended):
    assert run_out(deap_ext.Optimizer.load(ended, observers=[Enough(generations=4)])).nit == 4


def test_a_loaded_run_goes_on_without_its_observer(ended):
    assert len(deap_ext.Optimizer.load(ended).ask())
