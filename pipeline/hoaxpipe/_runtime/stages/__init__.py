"""The one way from parsed events to records."""
