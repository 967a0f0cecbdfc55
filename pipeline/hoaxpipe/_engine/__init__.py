"""Steps monitors over valuations and makes records. Nothing here does I/O or reads a clock."""
