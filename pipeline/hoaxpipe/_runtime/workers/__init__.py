"""`--workers`: this process reads and puts events in order, and others step the monitors."""
