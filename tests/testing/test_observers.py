import pytest

import deap_ext
from deap_ext import testing


class Misspelt(deap_ext.Observer):
    def generation_finish(self):
        pass


class Meddling(deap_ext.Observer):
    def generation_finished(self, population):
        population.x[:] = 0


class OneValue(deap_ext.Observer):
    def run_finished(self, result):
        self.text = f"{result.fun:.3f}"


class Forgetful(deap_ext.Observer):
    def run_started(self):
        self.count = 0

    def generation_finished(self):
        self.count += 1
        return "Three." if self.count == 3 else None


@pytest.mark.parametrize(
    ("cls", "check"),
    [
        (Misspelt, "events"),
        (Meddling, "untouched inputs"),
        (OneValue, "several objectives"),
        (Forgetful, "saved state"),
    ],
)
def test_each_check_catches_its_fault(cls, check):
    with pytest.raises(AssertionError, match=f"conform:\n  {check}: "):
        testing.check(cls)
