"""`hoaxpipe learn`: from events to kinds, keys, traces and rules."""
