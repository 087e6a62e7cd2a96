import subprocess
import sys

import pytest

from deap_ext.cli import main

pytestmark = pytest.mark.usefixtures("model")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run camle", "Did you mean 'camel'"),
        ("run camel --algorithm elite_g", "Did you mean 'elite_ga'"),
        ("run camel --algorithm sbx", "of kind crossover, not algorithm"),
        ("run camel --algorithm ga --set sise=3", "Did you mean 'size'"),
        ("run camel --algorithm ga --set crossover.eta=-1", "crossover.eta=-1 is not allowed"),
        ("run camel --set size", "key=value"),
        ("run camel --dim 3", "dim=3 is not allowed"),
        ("run camel --bounds 3:1", "low must not exceed up"),
        ("run camel --bounds a:b", "LOW:UP"),
        ("run camel --max-evals 0", "at least 1"),
        ("run camel --log missing/log.csv", "--log='missing/log.csv'"),
        ("run camel --plot run.doc", "ends in .png"),
        ("run camel --resume", "needs checkpoint"),
        ("run camel --integer 2", "from 0 to 1"),
        ("run sphere --dim 30 --algorithm grid_ga --set initializer.divisions=10", "limit"),
        ("run model.py:f", "needs --bounds"),
        ("run modle.py:f --bounds 0:1", "Did you mean 'model.py'"),
        ("run model.py:hil --bounds 0:1", "Did you mean 'hill'"),
        ("run model.py --bounds 0:1", "file.py:function"),
        ("run model.py:broken --bounds 0:1", "line 11: return 1 / 0"),
        ("describe idc", "Did you mean 'idco'"),
        ("list --kind mutations", "Did you mean 'mutation'"),
        ("compare camel -a ga --save out.xls", "ends in .md"),
    ],
)
def test_a_mistake_gets_one_message(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["deap-ext", *command.split()])
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("warnings.formatwarning", None)  # so that main's is undone
    with pytest.raises(SystemExit, match="1"):
        main()
    output, errors = capsys.readouterr()
    assert (output, errors[:7]) == ("", "Error: ")
    assert message in errors


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("matplotlib", "run camel --plot run.png", "plot"),
        ("distributed", "run camel --scheduler tcp://127.0.0.1:1", "dask"),
        ("cocoex", "run bbob", "bbob"),
    ],
)
def test_a_missing_extra_names_the_command_that_installs_it(module, command, extra, tmp_path):
    source = f"import sys; sys.modules[{module!r}] = None; from deap_ext.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", source, *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert f'pip install "deap-ext[{extra}]"' in done.stderr
