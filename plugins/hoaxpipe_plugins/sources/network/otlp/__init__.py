"""OpenTelemetry's logs, as OTLP/HTTP has them in JSON and in protobuf.

A general parser builds a whole export at once, and fails as a whole. Here an export is only cut
into its records, and each is parsed when its turn comes. So memory stays in proportion to the
request, and a fault costs one record.
"""
