"""What `init --host` finds out about this machine. It only reads."""
