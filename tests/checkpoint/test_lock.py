import subprocess
import sys

import pytest

import deap_ext
from kit import BOX, bowl

SECOND = "import deap_ext; deap_ext.minimize(sum, [(0, 1)], checkpoint='run', resume=True)"


def test_a_second_run_is_told_that_the_file_is_in_use_and_may_look(saving, tmp_path):
    def meanwhile(so_far):
        other = subprocess.run([sys.executable, "-c", SECOND], cwd=tmp_path, capture_output=True)
        assert b"is in use" in other.stderr
        with pytest.raises(deap_ext.CheckpointError, match="is in use"):
            deap_ext.minimize(bowl, BOX, **saving)
        return deap_ext.load(saving["checkpoint"]).fun == so_far.fun

    assert deap_ext.minimize(bowl, BOX, callback=meanwhile, **saving).nit == 0
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
