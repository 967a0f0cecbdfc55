"""Decides what time it is. The machine's own clocks are handed in."""
