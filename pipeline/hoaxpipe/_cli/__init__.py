"""The command line."""

import gc

# Events hold no cycles, and by default the collector would walk each batch several times.
# It is set here, before the imports, since those leave no garbage either.
gc.set_threshold(100_000)
