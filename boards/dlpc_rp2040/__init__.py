"""The RP2040 jig. These modules run only on the chip; `dlpc uf2` and `dlpc flash` put them there."""

import gc

# Collecting often while the modules load keeps what lasts at one end of the heap. `heap` then takes over.
gc.threshold(16_384)
