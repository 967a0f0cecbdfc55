"""How today's records differ from those of earlier releases."""

NEW_FIELDS = {"missing", "open_since"}


def without_new_fields(record):
    return {name: value for name, value in record.items() if name not in NEW_FIELDS}
