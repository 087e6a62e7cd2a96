import io

import numpy as np
import pandas
import pytest

import deap_ext
from deap_ext import Bits, Choice, Integer, Permutation, Real
from deap_ext.results.files import as_csv, as_json
from kit import ROUTES, Counted, bowl, solve

SPACE = {"rate": (0, 2000), "n": Integer(1, 9), "kind": Choice(["café", "b", None])}
CLEAN = "rate,n,kind,note,fun\n1.234,2,café,x,7\n0.5,3,,y,1.5\n"
POINTS = [{"rate": 0.5, "n": 3, "kind": None}, {"rate": 1.234, "n": 2, "kind": "café"}]
AWKWARD = {
    "-z": Real(0.1, 0.3),
    "w[0]": Real(0.01, 1, log=True),
    "grid": Integer(-3, 3, size=(2, 2)),
    "mask": Bits(2),
    "order": Permutation(3),
    "route": Permutation(["a", (1, 2), "1"]),
    "several": Choice([None, "u"], size=2),
    "shape": Choice([(8,), (8, 4), None, {"depth": (1, 0.3)}]),
    "text": Choice(["=a", "-b", "1,5", "2"]),
    "number": Choice(np.logspace(-2, 1, 5)),
    "single": Choice(np.array([0.1, 0.7], np.float32)),
    "wave": Choice([np.sin, np.cos]),
}


def first_points(space, n, **keywords):
    seen = []
    fun = lambda p: seen.append(p) or 0.0  # noqa: E731
    deap_ext.minimize(fun, space, algorithm="ga", max_evals=n, seed=1, **keywords)
    return seen


def from_file(folder, text, encoding="utf-8", n=2):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    return first_points(SPACE, n, start_from=folder / "t.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , "),
        "Trials\n\n" + CLEAN.replace(",", "\t").replace("rate", "Rate"),
        ",rate,n,kind\n0,0.5,3.0,None\n1,1.234,2,café\n",
    ],
)
def test_a_table_is_read_as_people_save_it_with_its_best_row_first(text, encoding, tmp_path):
    assert from_file(tmp_path, text, encoding) == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "header with the variables' names: rate, n, kind"),
        ("rate,n,kind\n(0.5),2,b\n", r"line 2: rate='\(0.5\)'"),
        ("", "header with the variables' names"),
        ("rate,n,kind\n", "None of the 0 points"),
        ("rate,n,kind,n\n1,2,b,3\n", "two columns for 'n'"),
        ("rate,n,kind\n\n0,5,2,b\n", "line 3.*4 cells"),
        ('rate,n,kind\n1,2,"b\n1,3,b\n', "line 2"),
        ("rate;n;kind\n0,5;2;b\n1.234;2;b\n", "line 3: 1.234 is ambiguous"),
        ('rate,n,kind\n"1,234",2,b\n', "line 2: rate='1,234'"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        from_file(tmp_path, text)


def test_what_is_left_out_or_drawn_is_named(tmp_path):
    with pytest.warns(UserWarning, match="leaves out 1 .* line 4: kind='c'"):
        assert from_file(tmp_path, CLEAN + "1,1,c,z,0\n") == POINTS
    with pytest.warns(UserWarning, match="no column for rate"):
        from_file(tmp_path, CLEAN.replace("rate", "rte"))


def test_an_accent_may_be_a_character_of_its_own(tmp_path):
    assert from_file(tmp_path, CLEAN.replace("é", "e\N{COMBINING ACUTE ACCENT}")) == POINTS


def test_every_row_without_a_value_is_evaluated(tmp_path):
    text = "rate,n,kind\n" + "".join(f"{i},1,b\n" for i in range(70))
    assert [p["rate"] for p in from_file(tmp_path, text, n=70)] == list(range(70))


@pytest.mark.parametrize("way", ["csv", "frame", "x0 of csv", "x0 of record", "pandas' csv"])
def test_what_we_wrote_comes_back(way, tmp_path):
    def rounded(points):
        return pandas.read_json(io.StringIO(as_json(points))).to_json(double_precision=9)

    points = first_points(AWKWARD, 12, record=tmp_path / "r.jsonl")
    rows, path = deap_ext.load(tmp_path / "r.jsonl").record, tmp_path / "t.csv"
    path.write_text(as_csv(rows), encoding="utf-8")
    frame = pandas.read_json(tmp_path / "r.jsonl", lines=True)
    if way == "pandas' csv":
        frame.to_csv(path)
    given = {
        "frame": {"start_from": frame},
        "x0 of csv": {"x0": pandas.read_csv(path)},
        "x0 of record": {"x0": frame},
    }.get(way, {"start_from": path})
    assert rounded(first_points(AWKWARD, 12, **given)) == rounded(points)


@pytest.mark.parametrize("old", ["minimize", "evolve"])
@pytest.mark.parametrize("new", [route for route in ROUTES if route != "pareto"])
def test_a_records_table_starts_any_run(old, new, tmp_path):
    result = solve(old, bowl, 100, seed=5, record=True)
    (tmp_path / "t.csv").write_text(as_csv(result.record))
    solve(new, counted := Counted(), 40, start_from=tmp_path / "t.csv", seed=1)
    assert list(result.x) in counted.points
    with pytest.raises(deap_ext.CheckpointError, match="is a table"):
        deap_ext.load(tmp_path / "t.csv")
