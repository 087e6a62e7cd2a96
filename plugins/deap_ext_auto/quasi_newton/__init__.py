"""The stage for smooth functions and for constraints."""
