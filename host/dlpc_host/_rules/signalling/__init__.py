"""Rules on the timing, levels and edges of the buses' pins."""
