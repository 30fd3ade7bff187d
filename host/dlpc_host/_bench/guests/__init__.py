"""A user's own firmware, in Python or C, as a guest on the simulated board."""
