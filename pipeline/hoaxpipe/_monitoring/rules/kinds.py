"""Which rules can take a batch ahead of the other monitors."""

from typing import TYPE_CHECKING

from hoaxpipe._monitoring.specs import MonitorSpec

if TYPE_CHECKING:
    from hoaxpipe._monitoring.rules.ahead import AheadRule


def ahead_rule_for(spec: MonitorSpec) -> "type[AheadRule] | None":
    assert spec.rule
    look_back = spec.rule.look_back
    if spec.broadcast or look_back.rule.laters or spec.rule.forget is not None:
        return None
    if look_back.is_one_earlier:
        from hoaxpipe._monitoring.rules.earlier import EarlierRule

        return EarlierRule
    if look_back.ceiling > 1:
        from hoaxpipe._monitoring.rules.threshold import ThresholdRule

        return ThresholdRule
    return None
