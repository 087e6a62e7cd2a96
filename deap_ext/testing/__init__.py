"""The conformance kit, for a plugin's own tests."""

from deap_ext.testing.checks import check
from deap_ext.testing.rig import make_context

__all__ = ["check", "make_context"]
