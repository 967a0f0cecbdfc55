"""From sources to parsed events and their timestamps."""
