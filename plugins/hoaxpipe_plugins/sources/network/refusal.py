class Refusal(Exception):
    """Nothing of an HTTP request is taken."""

    def __init__(self, status: int, cause: str) -> None:
        self.status, self.cause = status, cause


def check_records(count: int, most: int) -> None:
    if count > most:
        raise Refusal(413, f"it has over {most:,} records (limits.request_records)")
