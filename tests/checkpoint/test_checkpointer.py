import json
import os
import zipfile

import numpy as np
import pytest

import deap_ext
from deap_ext import CheckpointError
from kit import BOX, OPEN_ENDED_ALGORITHMS, Counted, budget_for, outcome, rugged

EVERYTHING = {"initializer": "grid", "crossover": "idco", "injector": "extrapolate"}
RUNS = [(name, {}) for name in OPEN_ENDED_ALGORITHMS] + [
    ("ga", EVERYTHING | {"controller": "fuzzy_balance"})
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def run(fun=rugged, bounds=BOX, **keywords):
    return deap_ext.minimize(
        fun, bounds, **{"algorithm": "ga", "seed": 1, "max_evals": 300} | keywords
    )


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("algorithm", "options"), RUNS)
def test_a_run_goes_on_with_each_larger_budget(algorithm, options, constrained, path):
    same = {"algorithm": algorithm, "options": options}
    if constrained:
        same |= {"constraints": lambda x: x[0] + x[1] - 1, "integrality": [False, False, True]}
    counted, generations = Counted(rugged), []
    most = budget_for(algorithm, 3000)
    for budget in (3, most // 7, most // 7 + 1, 3 * most // 5 - 1, most):
        result = run(
            counted, max_evals=budget, checkpoint=path, resume=True, progress=True,
            callback=lambda so_far: generations.append(so_far.nit), **same,
        )  # fmt: skip
    assert outcome(result) == outcome(run(max_evals=most, **same))
    assert len(counted.values) == most + 4 * 2  # each resume tries two points
    assert generations == list(range(len(generations)))


def test_a_finished_run_evaluates_nothing_new_and_a_drawn_seed_is_kept(path):
    first = run(Counted(rugged), seed=None, checkpoint=path)
    again = run(counted := Counted(rugged), seed=None, checkpoint=path, resume=True)
    assert (outcome(again), again.seed, len(counted.values)) == (outcome(first), first.seed, 2)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupted_generation_loses_no_evaluation(error, path):
    def failing(x):
        if len(counted.values) == 150 and errors:
            raise errors.pop()
        return counted(x)

    counted, errors = Counted(rugged), [error]
    with pytest.raises(error) as raised:
        run(failing, checkpoint=path)
    if error is KeyboardInterrupt:
        assert raised.value.result.fun == min(counted.values)
    assert outcome(run(failing, checkpoint=path, resume=True)) == outcome(run())
    assert len(counted.values) == 300 + 2


def test_the_interval(path):
    def saved_generations(every):
        seen = set()
        path.unlink(missing_ok=True)
        run(checkpoint=path, checkpoint_every=every, callback=lambda _: seen.add(path.read_bytes()))
        return len(seen)

    assert (saved_generations(3600), saved_generations(0)) == (1, 3)


def test_an_existing_file_is_not_overwritten_without_resume(path):
    path.write_text("precious")
    with pytest.raises(CheckpointError, match="resume=True"):
        run(counted := Counted(), checkpoint=path)
    assert (path.read_text(), counted.values) == ("precious", [])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            {"bounds": [(-5, 5), (-5, 6), (-5, 5)]},
            r"bounds\[1\]\[1\] is 5.0 there and 6",
        ),
        ({"algorithm": "elite_ga"}, "algorithm is 'ga' there and 'elite_ga' here"),
        ({"options": {"crossover.eta": 3}}, "crossover.eta is 15.0 there and 3.0 here"),
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"constraints": lambda x: x[0]}, "constraints is 0 there and 1 here"),
    ],
)
def test_another_run_is_refused_by_its_difference(change, named, path):
    run(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=named):
        run(checkpoint=path, resume=True, **change)
    assert path.read_bytes() == before


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def edit(**fields):
    def change(files):
        files["checkpoint.json"] = json.dumps(json.loads(files["checkpoint.json"]) | fields)

    return lambda path: rewrite(path, change)


def with_pickle(path):
    np.save(other := path.with_suffix(".npy"), np.array([{}], dtype=object))
    rewrite(path, lambda files: files.update({"0.npy": other.read_bytes()}))


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"\x93NUMPY") + 130] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "truncated"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_text("x,y\n1,2"), "not a deap-ext checkpoint"),
        (flip_a_byte, "damaged"),
        (with_pickle, "allow_pickle=False"),
        (edit(format="another"), "not a deap-ext checkpoint"),
        (edit(content={}), "damaged"),
        (edit(version=99), "format 99.*Upgrade deap-ext"),
    ],
)
def test_a_bad_file_is_named_and_left_as_it_is(spoil, message, path):
    run(checkpoint=path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=message):
        run(counted := Counted(), checkpoint=path, resume=True)
    assert (path.read_bytes(), counted.values) == (before, [])


def test_a_path_that_cannot_be_written_is_refused_before_any_evaluation(tmp_path):
    with pytest.raises(CheckpointError, match="cannot be written"):
        run(counted := Counted(), checkpoint=tmp_path / "missing" / "run.ckpt")
    assert not counted.values


@pytest.mark.skipif(os.name != "posix", reason="links need privileges on Windows")
def test_a_save_goes_through_a_link_and_leaves_it_a_link(path):
    run(checkpoint=path)
    (link := path.with_name("latest")).symlink_to(path)
    run(checkpoint=link, resume=True, max_evals=500)
    assert link.is_symlink()
    assert run(checkpoint=path, resume=True).nfev == 500
