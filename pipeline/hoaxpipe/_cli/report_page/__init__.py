"""From records to one HTML page."""
