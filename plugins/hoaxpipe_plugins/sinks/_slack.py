"""A record as a Slack message."""

from hoaxpipe.plugin import Record
from hoaxpipe_plugins.sinks._wording import for_chat

# Slack's three control characters.
_SLACK_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def message(record: Record) -> Record:
    return {
        "text": for_chat(record).translate(_SLACK_ESCAPES),
        "mrkdwn": False,
        "parse": "none",
        "unfurl_links": False,
        "unfurl_media": False,
    }
