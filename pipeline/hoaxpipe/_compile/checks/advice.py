"""What to write in place of an expression in a message or a label."""


def never_has_a_value(name: str, is_rule: bool) -> str:
    return (
        f"{{{name}}} is no field or value, so it would always show as ?. Give it a name under "
        f"{'`let`' if is_rule else '`fields`'}, and write that"
    )
