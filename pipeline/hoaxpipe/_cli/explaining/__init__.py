"""How `explain` gathers one key's story from the trace, and puts it in words."""
