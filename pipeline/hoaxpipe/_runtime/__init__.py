"""Runs a job: the loop, the clock, the stages, checkpoints and delivery, here or on Flink."""
