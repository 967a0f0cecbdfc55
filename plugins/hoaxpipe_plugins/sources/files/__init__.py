"""Reads files through rotation, once (`file`) or for ever (`tail`).

A *family* is a log and its rotated copies. A *generation* is one run of bytes in it, which keeps
its identity and read position while it is renamed, copied or compressed. Each scan lists the
folders (`survey`), works out which file now holds which generation (`matching`), which other files
are copies of the log (`evidence`), and in what order they were written (`ordering`).

Lines can be lost where:

- a generation is deleted, or moved to a folder that `rotated` does not name, while it is not open,
  or a file is truncated and no copy is found. These are reported;
- copytruncate destroys what is written between its copy and its truncation, or a writer goes on
  in a deleted file after hoaxpipe has let go of it. These leave no trace to report.
"""
