"""The first step: each writer has an offset, which is added to its stamps to make times."""
