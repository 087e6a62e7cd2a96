import deap_ext
from kit import BOX, bowl


def run(fun=bowl, bounds=BOX, **keywords):
    return deap_ext.minimize(fun, bounds, **{"algorithm": "ga", "seed": 1} | keywords)


def test_stopping_rules():
    assert run(max_generations=0).nfev == 100
    assert run(max_generations=7).nit == 7
    assert run(lambda x: 1.0, stall=5).nit == 5
    assert run(max_time=0).nit == 0
    assert run(bounds=[(0, 1)], options={"mutpb": 1}).nfev == 10_000
    missed = run(target=-1, max_evals=200)
    assert not missed.success
    assert "missed" in missed.message
