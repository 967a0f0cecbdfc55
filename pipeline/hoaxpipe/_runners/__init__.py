"""Runs the stages without a loop: for the library, and for a user's test cases."""
