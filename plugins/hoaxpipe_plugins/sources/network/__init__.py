"""The sources that listen: `syslog` and `http`."""
