def test_a_dash_in_a_label_stays_as_typed():
    from deap_ext.cli.parsing import read_start

    dash = "\N{EN DASH}"
    assert read_start([f'{{"age": "1{dash}2", "x": {dash}3}}'], "--x0") == [
        {"age": f"1{dash}2", "x": -3}
    ]
