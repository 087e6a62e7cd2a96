import json


def test_list_and_describe(cli):
    listed = json.loads(cli("list", "--json").stdout)
    bundled = {"auto", "classic", "complex", "elite", "fuzzy", "grid", "idco", "problems"}
    assert bundled <= {component["plugin"] for component in listed}
    text = cli("describe", "idco").stdout
    assert "beta = 0.2  (float, >= 0, <= 1)" in text
    assert "Source: Wang Jian-ming" in text
