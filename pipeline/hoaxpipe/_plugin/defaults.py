"""The parts that defaults and flags stand for. What each does is declared by its class."""

PIPE_SOURCE = "stdin"
FILE_SOURCE = "file"
FOLLOWING_SOURCE = "tail"
SELF_SOURCE = "self"
JSON_FORMAT = "jsonl"
CSV_FORMAT = "csv"
TEXT_FORMAT = "text"
AP_MAPPER = "field"
RECORD_SINK = "log"

JOURNAL, SYSLOG_FORMAT = "journal", "syslog"
JOURNAL_SOCKET = "/run/systemd/journal/socket"
SYSLOG_FILES = (
    ("/var/log/syslog", "/var/log/auth.log"),
    ("/var/log/messages", "/var/log/secure", "/var/log/maillog", "/var/log/cron"),
)
"""Debian's and Red Hat's. Between them, those of one have each of the system's lines once."""
TABLE_FORMATS = {"csv": "csv", "tsv": "csv", "json": "jsonl", "jsonl": "jsonl", "ndjson": "jsonl"}
"""By the extension of the table's file."""
GUESSED_FIRST = ["w3c", "container", "journal", "jsonl", "auditd", "access", "syslog", "logfmt"]
"""The stricter formats go first: syslog messages and JSON strings often hold `key=value`."""
SUBFORMATS = {("container", "jsonl"), ("journal", "jsonl")}
"""Input that looks like the first format is also valid as the second."""
