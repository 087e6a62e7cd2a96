import deap_ext


def test_a_label_stays_text(tmp_path):
    comparison = deap_ext.compare({"=1+1": "ga", "a|b*c*": "auto"}, "camel", seeds=2, max_evals=100)
    for suffix in ("csv", "md"):
        comparison.save(tmp_path / f"table.{suffix}")
    assert "camel,'=1+1," in (tmp_path / "table.csv").read_text()
    rows = [line for line in (tmp_path / "table.md").read_text().splitlines() if line[:1] == "|"]
    assert {row.count("|") for row in rows} == {10}
    assert max(map(len, str(comparison).splitlines())) <= 80
