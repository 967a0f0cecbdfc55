"""Makes text inert in a chat. Only what a chat would act on is changed, so names, numbers, paths
and e-mail addresses can still be copied and searched for."""

import re

_JOINER = "\u2060"  # It is invisible.
# After a letter, an `@` is part of an address. Some chats ping even there for these words, and
# Apprise takes a long number for a user of Discord.
_MENTION = re.compile(
    r"(?i)(?<![a-z0-9])@(?!\s)|@(?=everyone|here|(?:all|channel|room)\b(?![.-]\w)|[0-9]{7}|[&*])"
)
_LINK = re.compile(r"(?i):(?=//)|\bwww(?=\.)|\bmailto(?=:)")
_JOINED = re.compile(r"(?m)\](?=\(|:\s)|&(?=#?\w+;)|^(?=#+ |>|-# )")
# Chats differ on whether a joiner disarms these, so they are replaced by look-alikes.
_LOOK_ALIKES = str.maketrans("<`*_~|", "\u2039\u02cb\u2217\u02cd\u223c\u2223")
_MARKUP = re.compile(
    r"<(?![\s0-9=])|`|\*+(?=[^\s*].*\*)|(?<!\w)_+(?=[^\s_].*_(?!\w))"
    r"|~+(?=[^\s~].*\S~)|\|\|(?=.+\|\|)"
)


def without_mentions_or_links(text: str) -> str:
    """For a chat that shows the rest as it is."""
    return _LINK.sub(rf"\g<0>{_JOINER}", _MENTION.sub(f"@{_JOINER}", text))


def escape_for_chat(text: str) -> str:
    """For a chat that may read any markup."""
    text = _MARKUP.sub(lambda found: found[0].translate(_LOOK_ALIKES), text)
    return without_mentions_or_links(_JOINED.sub(rf"\g<0>{_JOINER}", text))
