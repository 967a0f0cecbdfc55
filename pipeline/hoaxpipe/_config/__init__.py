"""From YAML to a typed config, and from that to monitors, mappers and routes."""
