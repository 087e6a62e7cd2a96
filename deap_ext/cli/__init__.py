"""The `deap-ext` command."""

from deap_ext.cli.app import main

__all__ = ["main"]
