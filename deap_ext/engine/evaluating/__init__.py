"""Calling the user's functions, here or on workers."""
