"""A *letter* is what a rule's automaton reads: an integer with these bits, and one for each AP."""

PICKED, CLEARED, OVERFLOWED, TICK, END, FIRST_ATOM = (1 << bit for bit in range(6))
FLAGS = PICKED | CLEARED | OVERFLOWED
