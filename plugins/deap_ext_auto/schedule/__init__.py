"""`auto` itself: which stages run, and how they share the evaluations."""
