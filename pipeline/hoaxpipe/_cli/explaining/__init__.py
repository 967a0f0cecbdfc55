"""How `explain` gathers what concerns one key from the trace, and puts it in words."""
