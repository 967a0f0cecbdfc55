"""Arrays of whole numbers, which have no object for each."""

from array import array
from functools import partial

# Adding to an array of "q" or "Q" takes twice as long, and "L" is as wide on 64-bit Unix.
NATURAL = "L" if array("L").itemsize == 8 else "Q"

naturals = partial(array, NATURAL)
"""A number that is negative, or past 64 bits, raises OverflowError."""
