from fnmatch import fnmatchcase


def is_called(name: str, pattern: str) -> bool:
    """A rule may be called by its text, in which brackets and stars are no glob."""
    return name == pattern or fnmatchcase(name, pattern)
