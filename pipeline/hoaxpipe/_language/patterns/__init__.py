"""Users' regular expressions: with the meaning that `re` gives them, many at once, and bounded."""
