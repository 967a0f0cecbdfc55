"""Steps HOA and LTL monitors, by tables of their transitions."""
