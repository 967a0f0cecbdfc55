"""How the state of monitors is stored."""
