import pytest
import typer

from deap_ext.cli import numbers


def test_numbers_as_people_type_them():
    assert list(map(numbers.whole, ["1e2", "10k", "\N{MINUS SIGN}1", "1.5M"])) == [
        100,
        10**4,
        -1,
        1_500_000,
    ]
    assert list(map(numbers.seconds, ["90", "5m", "2h"])) == [90, 300, 7200]
    with pytest.raises(typer.BadParameter):
        numbers.whole("2.5")
