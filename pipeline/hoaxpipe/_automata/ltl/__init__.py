"""From LTL to automata: by Spot where it works, and by a translator of our own elsewhere."""
