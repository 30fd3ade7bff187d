"""Runs any Linux program against the emulator: `dlpc exec`."""
