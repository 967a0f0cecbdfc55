"""Reads files through rotation, once (`file`) or for ever (`tail`).

A *log* is a live file together with its rotated copies. A *segment* is what was written to a log
between two rotations. It keeps its identity and its read position while its file is renamed, copied
or compressed, and to the core it is one stream.

`tail` goes through this cycle every `poll`, and sooner if `watcher` hears that a file has come,
gone or been renamed. A write to an open file needs only steps 7 to 9. Steps 1 to 6 are a *scan*,
which `tracker` runs. `file` scans at its start, and again if a file is replaced under it.

1. List the folders that the patterns reach, and tell from its name which log each file belongs to
   (`listing`, `names`). If open files have grown and nothing else has changed, go to step 7.
2. Find the file that now holds each known segment (`matching`): by its inode, or else by its first
   and last-read bytes in a rotated copy, or else in a copy that has replaced the live file.
3. Decide which files with ambiguous names, such as `app-1.log`, are rotated copies (`copies`).
4. Take each of a log's remaining files for a new segment, oldest first (`ordering`). A copy that
   copytruncate has just made is left out while the live file still has the same bytes. So is a
   backup, such as `app.log.bak`, that has no lines of its own.
5. List the folders again. A log whose files have changed since step 1 waits for the next scan, and
   one with a file that cannot be read waits for up to a minute.
6. For the other logs, move the segments to their files and add the new ones. A segment that has no
   file is read on if it is still open, and is otherwise reported if it may have had unread lines.
7. Read each log's segments, oldest first (`segment`, `content`). After each read, check that the
   file still has the same first and last-read bytes. If not, drop what was read and scan again.
8. Close a rotated file once it has been silent for `linger`, and forget a segment that is closed
   and has no file. If descriptors run short, close the quietest files.
9. At a checkpoint, hand the changed positions to the core, which stores them in the same
   transaction as the verdicts.

Lines can be lost where:

- a segment is deleted, or moved to a folder that `rotated` does not name, while it is not open,
  or a file is truncated and no copy is found. These are reported;
- copytruncate destroys what is written between its copy and its truncation, or a writer goes on
  in a deleted file after hoaxpipe has let go of it. These leave no trace to report.
"""
