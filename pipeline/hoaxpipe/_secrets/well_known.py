"""The secrets that any log may have."""

import re
from functools import cache

_PASSWORD = r"pass(?:word|wd|phrase|code)"
NAMES = (
    rf"(?:{_PASSWORD}|[-_](?:pass|pwd)|secret|token|cookies?|credentials?|authorization"
    r"|(?:api|access|secret|private|signing|encryption|account)[-_ ]?key"
    r"|(?:x-(?:amz|goog|oss)-|(?<![a-z])q-|oauth_)signature"
    r"|jsessionid|phpsessid|(?<![a-z])jwt)"
    r"(?:[-_]?(?:hash|digest|base|confirm(?:ation)?|[0-9]))?"
)
"""How such a name ends, in any case."""
FIELD = re.compile(rf"(?i)(?:{NAMES}|(?<![^.\[])(?:pass|pwd))(?:\]|%5d)?$")
"""As the name of a field, `pass` is a password."""
_COUNT = r"[0-9]{1,5}(?:[.,/][0-9]+)*%?|[0-9]+(?=[ ,]+fail)|true|false|yes|no|ok"
_AFTER_COUNT = r"""\.?(?:[\s,;&<)\]}"'\\]|$)"""
PASS = (
    r"(?:(?<![a-z])|(?<=%5b))pass"
    rf"""(?![ :]|(?:%5d)?%3d|(?:[\]\\"' :=>]|%5d){{1,9}}(?:{_COUNT}){_AFTER_COUNT})"""
)
"""In a text it is as often a count or a result, so its value decides, once that is decoded."""


def _option(command: str, option: str) -> str:
    """Up to an option's value. It stops at the next such command, so no text is read twice."""
    return rf"""\b{command}(?:(?!\b{command}| (?:\||&&) )[^\n])*?(?<=[ "']){option}"""


_BARE = r"""([^\s"'\[{-][^\s"';,}]*)"""
_CURL, _GAP = r"curl\b", r"""[ =,"'\\]{0,8}"""
# The user and the password, which is all up to the closing quote if there is one.
_USER_AND_PASSWORD = (
    r"""(?:(?<=["'])\w[^\s:"']{0,256}:([^"'\n]{1,256}?)\\*["']"""
    r"""|(?![0-9]+:[0-9]+\b)[\w$][^\s:"']{0,256}:(?:\\*["'])?([^\s"']+))"""
)
_ELEMENT = rf"<[\w.:-]{{0,64}}?(?i:{NAMES}|(?<=[<:]){PASS})(?:\s[^<>]{{0,256}})?(?<!/)>"
_SURE = (
    r"-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----(.+?)(?:-----END|$)",
    # The password of a login in a URL. Digits before a path are a port.
    r"""://[^\s/:@"]{0,256}:(?![0-9]+[/?])([^\s"]{1,256})@""",
    # Logins in the connection strings of Go's MySQL driver and of Oracle.
    r"""(?<![\w.-])[\w.-]{1,64}:(?!//)([^\s"]{1,256})@(?:tcp[46]?|unix)\(""",
    r"(?:jdbc:oracle:\w{1,9}:|\b(?:sqlplus|expdp|impdp) (?:-\w+ )?)[\w$#]{1,128}/(\S{1,256})@",
    # What makes a signed URL valid, at Azure, CloudFront and in the older schemes of S3 and Google.
    r"(?:[?&]|&amp;|\\u0026)(?i:sig|signature)=(?!SIG[A-Z]+\b)([\w%+/=~.-]{6,})",
    rf"{_ELEMENT}(?:\s*<!\[CDATA\[(.+?)(?:\]\]>|$)|\s*([^<\s][^<]*)</|([^<\s]{{4,}})$)",
    _option(_CURL, "(?:-[A-Za-z]{0,8}u|--user(?!-))") + _GAP + _USER_AND_PASSWORD,
    _option(_CURL, "(?:-U|--proxy-user)") + _GAP + _USER_AND_PASSWORD,
    _option("mysql(?:dump|admin)? ", r"""-p(?![0-9]+:)(?:'([^']+)|"([^"]+)|([^\s"']+))"""),
    rf"(?i:--[\w-]{{0,40}}?{NAMES} +|{_PASSWORD}: *|\bpwd=(?!/)){_BARE}",
    r"(?i:authorization[:=] *(?:basic|bearer) +)([\w.~+/=-]+)",
    r"(?i:\b(?:identified by|password) +)'((?:[^'\\]|\\.)+)",
    r"\beyJ[\w-]{8,2000}\.eyJ[\w-]{8,}\.[\w-]*",
    r"\b(?:A[KS]IA[0-9A-Z]{16}|(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|[rs]k_live_)[\w-]{16,})",
    r"hooks\.slack\.com/services/([\w/]+)|discord(?:app)?\.com/api/webhooks/([\w/-]+)",
)
_UNLESS_PROSE = (
    r"(?i:\bbearer) +([\w.~+/=-]{6,})|\bBasic ([\w+/]{8,}=*)",
    r"""(?i:authorization|cookie)[:=] *(?!\[redacted)([^\s"'\\][^"'\\\r\n]*)""",
    rf"(?i:{NAMES}): *{_BARE}",
)
PROSE = re.compile(r"(?:[A-Z]?[a-z]{1,19}\b[.!:]? *)+")
"""As in `invalid token: expired`."""

LOGIN = re.compile(r"""://([^\s/:@"]{1,256})(?::(?![0-9]+[/?])[^\s"]{0,256})?@""")
"""Its user may be a token, so it is hidden where it stands. More often it is a plain name, so it is
left alone elsewhere."""

CLUES = (
    *("pass", "pwd", "secret", "token", "cookie", "credential", "authorization", "key", "sess"),
    *("jwt", "bearer", "basic", "@", "identified", "eyj", "akia", "asia", "glpat-", "xox"),
    *("ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_", "k_live_", "hooks"),
    *("signature", "sig=", "sig%", "curl", "mysql", "%40", "%25"),
)
"""A text that has none of these, in any case, has none of those secrets."""

PLACEHOLDERS = frozenset(("true", "false", "null", "none", "undefined", "empty", "redacted"))
"""What such a field has where there is no secret, and what other fields may well have too."""


@cache
def compiled() -> tuple[list[re.Pattern[str]], list[re.Pattern[str]]]:
    """The patterns whose groups are secrets, and those whose groups are unless they are prose."""
    sure = [re.compile(each, re.DOTALL | re.ASCII) for each in _SURE]
    return sure, [re.compile(each, re.ASCII) for each in _UNLESS_PROSE]
