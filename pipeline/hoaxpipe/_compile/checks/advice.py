"""What a monitor cannot do and what to write instead, for the checks of other modules."""


def waits_in_initial_state(name: str, key: str, ap: str) -> str:
    return (
        f"{name} waits for {ap} in its initial state, but `{key}` applies only to instances that "
        f"have left it. Begin with the event that starts the wait: G(start -> (!{ap} W done))"
    )


def never_has_a_value(name: str, is_rule: bool) -> str:
    return (
        f"{{{name}}} is no field or value, so it would always show as ?. Give it a name under "
        f"{'`let`' if is_rule else '`fields`'}, and write that"
    )
