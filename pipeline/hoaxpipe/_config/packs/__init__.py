"""Packs: a service's formats, usual log places, rules and tests, as data.

`use` is expanded into plain sources and monitors before the config gets its types, so nothing
after that knows of packs.
"""
