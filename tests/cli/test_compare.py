import json


def test_compare(cli, tmp_path):
    done = cli(
        "compare", "camel", "sphere,dim=2", "-a", "auto", "-a", "ga,size=20,crossover=blend",
        "--seeds", 6, "--max-evals", 400, "--save", "out.md", "--json",
    )  # fmt: skip
    assert [row["algorithm"] for row in json.loads(done.stdout)["rows"]] == [
        "auto",
        "ga,size=20,crossover=blend",
    ] * 2
    assert "| sphere,dim=2 | auto | 100% |" in (tmp_path / "out.md").read_text()
