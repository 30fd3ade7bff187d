"""The pieces of `waveforms`: a canvas, and what draws each group of pins on it."""
