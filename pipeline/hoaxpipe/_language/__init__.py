"""The language of conditions and rules: its syntax, its patterns and its compiler."""
