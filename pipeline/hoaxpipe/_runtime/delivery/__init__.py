"""Gets records to their sinks."""
