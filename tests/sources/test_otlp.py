"""OTLP's two encodings, against the protocol's own library."""

import json
import random

import pytest
from google.protobuf import json_format
from opentelemetry.proto.collector.logs.v1 import logs_service_pb2 as service

from hoaxpipe._base.limits import Limits
from hoaxpipe.plugin import Context
from hoaxpipe_plugins.sources.network.otlp.export import JSON, PROTOBUF, Export
from hoaxpipe_plugins.sources.network.refusal import Refusal


def read(body, kind=JSON, **limits):
    export = Export(body, kind, Context(limits=Limits(**limits)))
    return list(export.events()), export


def of_records(*records):
    return b'{"resourceLogs":[{"scopeLogs":[{"logRecords":[%s]}]}]}' % b",".join(records)


def random_value(dice, depth):
    """As Python has it, and as OTLP does."""
    kind = dice.choice(["string", "bool", "int", "double"] + ["array", "kvlist"] * bool(depth))
    if kind == "array":
        items = [random_value(dice, depth - 1) for _ in range(dice.randrange(3))]
        return [each for each, _ in items], {"arrayValue": {"values": [each for _, each in items]}}
    if kind == "kvlist":
        plain, pairs = random_pairs(dice, depth - 1)
        return plain, {"kvlistValue": {"values": pairs}}
    value = {
        "string": "".join(dice.choices('a"\\]}{[,é\n😀 ', k=dice.choice([0, 3, 200]))),
        "bool": dice.random() < 0.5,
        "int": dice.choice([0, -1, 300, 2**63 - 1, -(2**63)]),
        "double": dice.random(),
    }[kind]
    return value, {f"{kind}Value": str(value) if kind == "int" else value}


def random_pairs(dice, depth):
    items = {f"k{number}": random_value(dice, depth) for number in range(dice.randrange(4))}
    pairs = [{"key": key, "value": value} for key, (_, value) in items.items()]
    return {key: plain for key, (plain, _) in items.items()}, pairs


@pytest.mark.parametrize("seed", range(30))
def test_both_encodings_give_what_was_sent(seed):
    dice, groups, expected = random.Random(seed), [], []
    for _ in range(dice.randrange(1, 4)):
        (resource, pairs), records = random_pairs(dice, 1), []
        for _ in range(dice.randrange(4)):
            (message, body), (attributes, own) = random_value(dice, 4), random_pairs(dice, 2)
            record = {"timeUnixNano": "1772445600000000005", "eventName": "paid", "flags": 1}
            records.append(record | {"severityNumber": 17, "body": body, "attributes": own})
            expected.append(
                {"timestamp": "2026-03-02T10:00:00.000000005Z", "event_name": "paid"}
                | {"severity": "ERROR", "severity_number": 17, "level": "error"}
                | {"message": message, "attributes": attributes}
                | {"resource": resource, "scope": {"name": "shop.pay", "version": "2"}}
            )
        scope = {"logRecords": records, "scope": {"name": "shop.pay", "version": "2"}}
        groups.append({"scopeLogs": [scope], "schemaUrl": "u", "resource": {"attributes": pairs}})
    text = json.dumps({"resourceLogs": groups}, indent=dice.choice([None, 1]), ensure_ascii=False)
    message = json_format.Parse(text, service.ExportLogsServiceRequest())
    by_library = json_format.MessageToJson(message)
    assert read(text.encode())[0] == read(by_library.encode())[0] == expected
    snake_case = json_format.MessageToJson(message, preserving_proto_field_name=True)
    assert read(snake_case.encode())[0] == expected
    assert read(message.SerializeToString(), PROTOBUF)[0] == expected


DEEP = b'{"arrayValue":{"values":[' * 300 + b"]}}" * 300


@pytest.mark.parametrize(
    ("odd", "kept"),
    [
        (b'"body":{"stringValue":"caf\xe9"}', {"message": r"caf\xe9"}),
        (b'"body":{"stringValue":"a\tb"}', {"message": "a\tb"}),
        (b'"body":{"intValue":"12x"}', {"message": "12x"}),
        (b'"body":{"doubleValue":Infinity}', {"message": float("inf")}),
        (b'"traceId":"W/7+","timeUnixNano":"-1e99"', {"trace_id": "W/7+"}),
        (b'"severityNumber":NaN,"eventName":"e"', {"event_name": "e"}),
        (b'"body":"bare"', {"message": "bare"}),
        (b'"body":' + DEEP, None),
        (b'"body":{"stringValue":' + b"[" * 5000 + b"]" * 5000 + b"}", None),
        (b'"body":{"stringValue":[]}', None),
        (b'"body":01 x', None),
    ],
    ids=range(11),
)
def test_a_fault_costs_at_most_its_record(odd, kept):
    good = b'{"body":{"stringValue":"good"}}'
    events, export = read(of_records(good, b"{%s}" % odd, good))
    assert [each["message"] for each in (events[0], events[-1])] == ["good"] * 2
    assert (len(events), export.rejected) == ((3, 0) if kept else (2, 1))
    assert (kept or {}).items() <= events[1].items()


def field(number, *parts):
    return bytes([number << 3 | 2, len(data := b"".join(parts))]) + data


def test_faults_in_protobuf_and_their_answer():
    records = [field(5, field(1, b"caf\xe9")), b"\x2a\x7f", field(5, field(1, b"b"))]
    body = field(1, field(1, b"\xff"), field(2, *(field(2, each) for each in records)))
    events, export = read(body, PROTOBUF)
    assert [each["message"] for each in events] == [r"caf\xe9", "b"]
    answer = service.ExportLogsServiceResponse.FromString(export.answer())
    assert (answer.partial_success.rejected_log_records, export.unreadable) == (1, 1)


def test_null_is_no_record_and_other_json_is_no_export():
    for body in (b"{}", b'{"resourceLogs":null}', of_records().replace(b"[]", b"null")):
        events, export = read(body)
        assert (events, export.rejected) == ([], 0)
    with pytest.raises(Refusal, match="no export"):
        read(b'{"message": "meant for /"}')


def test_limits_come_before_any_record():
    resource = b'{"resourceLogs":[{"resource":{"x":"%s"},"scopeLogs"' % (b"r" * 500)
    copied = of_records(*[b"{}"] * 9).replace(b'{"resourceLogs":[{"scopeLogs"', resource)
    for body, limits in (
        (of_records(*[b"{}"] * 99), {"request_records": 50}),
        (copied, {"unzipped_body_bytes": 2000}),
    ):
        with pytest.raises(Refusal, match=next(iter(limits))) as refused:
            Export(body, JSON, Context(limits=Limits(**limits)))
        assert refused.value.status == 413
