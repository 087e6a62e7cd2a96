"""Comparing algorithms on an equal budget: runs, statistics, tables and plots."""
