"""Steps `when` and `expect` rules: memories for each key, and an automaton for each obligation."""
