"""What is easily written in a formula and means something else."""

import re

from hoaxpipe._base.errors import HoaxpipeError

QUOTED = r'"(?:[^\\"]|\\.)*+"'
SYNTAX_HINT = 'a formula has ! & | for not, and, or, and "quotes" around any unusual name'
IN_TIME = 'For a span of time, write a rule: `{when: req, expect: later(resp, within="30s")}`'


def _outside_quotes(formula: str) -> str:
    return re.sub(QUOTED, " ", formula)


def check_names(formula: str) -> None:
    """Refuse a formula in which the first letter of a name would be read as an operator."""
    for name in re.findall(r"(?<![\w.])[FGX][\w.]+", _outside_quotes(formula)):
        operators = name[: len(name) - len(name.lstrip("FGX"))]
        rest = name[len(operators) :]
        # `GFa` and `Xp0` are how formulas are written in papers; `Failed` is a name.
        if not re.fullmatch(r"|[a-z][0-9]*|[01]", rest):
            meant = f"{' '.join(operators)}({rest})"
            raise HoaxpipeError(
                f'Spot reads {name} as {meant}. If it is a name, quote it: "{name}"; '
                f"if you mean the operator, write {meant}"
            )


def keeping_backslashes(formula: str) -> str:
    """Spot drops the backslash of `\\d` in a quoted AP, so such ones are doubled."""

    def doubled(quoted: re.Match[str]) -> str:
        return re.sub(r"\\(.)", lambda it: it[0] if it[1] in '"\\' else f"\\{it[0]}", quoted[0])

    return re.sub(QUOTED, doubled, formula)


def longest_bound(formula: str) -> tuple[int, str]:
    """The most steps that an operator reaches ahead, and how that is written."""
    found = re.finditer(r"[FGX]\s*\[(?:[^\]]*\D)?(\d{1,9})[\s!]*\]", _outside_quotes(formula))
    return max(((int(each[1]), each[0]) for each in found), default=(0, ""))
