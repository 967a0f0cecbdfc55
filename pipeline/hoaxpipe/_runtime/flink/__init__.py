"""The monitors as an Apache Flink job."""
