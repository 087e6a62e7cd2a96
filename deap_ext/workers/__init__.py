"""Where calls run: in our own processes, or in the user's pool."""
