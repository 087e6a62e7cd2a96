"""Calling the objective and the constraints, and remembering what they returned."""
