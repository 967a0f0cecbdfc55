"""Debian's real services, in a container that is thrown away. Each module is for one pack.

A module has `UNITS`, which are started, `prepare(server)`, which runs before that, `work(server)`,
which is a little of a healthy day, and `FAULTS`. That has a function for each monitor, which
provokes it and returns once the service has written what shows it.
"""
