"""How far a run has come: its best point or front, its counts, and when it ends."""
