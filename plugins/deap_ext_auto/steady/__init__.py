"""A steady-state GA with a program's own operators."""
