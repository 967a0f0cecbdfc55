"""The process that runs a config: its loop, signals, reloads and metrics."""
