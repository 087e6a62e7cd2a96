import deap_ext
from kit import BOX, bowl


def run(fun=bowl, bounds=BOX, **keywords):
    return deap_ext.minimize(fun, bounds, **{"algorithm": "ga", "seed": 1} | keywords)


def test_the_callback_sees_each_generation_and_can_stop_the_run():
    seen = []
    result = run(callback=lambda so_far: seen.append((so_far.nit, so_far.fun)) or so_far.nit == 3)
    assert seen == list(zip(*result.logbook.select("gen", "best"), strict=True))
    assert result.nit == 3


def test_each_callback_of_a_list_is_called():
    first, second = [], []
    callbacks = [lambda so_far: first.append(so_far.nit) or so_far.nit == 2, second.append]
    result = deap_ext.minimize(bowl, BOX, callback=callbacks)
    assert (first, len(second), result.success) == ([0, 1, 2], 3, False)


def test_without_a_terminal_progress_is_a_line_now_and_then(capsys, monkeypatch):
    monkeypatch.setattr("deap_ext.engine.observing.built_in._FIRST_LINE", 0)
    seen = []
    watch = lambda _: seen.append(capsys.readouterr().err)  # noqa: E731
    deap_ext.minimize(bowl, BOX, algorithm="ga", max_evals=400, progress=True, callback=watch)
    assert seen[0].startswith("ga 25% 0:00:00 best ") and seen[0].endswith(", 100 evals\n")
