"""Simulations that watch their firmware as a case unfolds, and raise `Caught` at its first misdeed."""
