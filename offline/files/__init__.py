"""The one reader of recordings.

`formats` brings any kind of file to one shape of table, `layout` tells the role of each column,
`times` reads the time, and `readings` takes the readings out and puts them in order. Each writes
its guesses and doubts in the file's `Notes`.
"""

from millwatch.offline.files.opening import open_recording, read_recording
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.recording import Recording

__all__ = ["ReadOptions", "Recording", "open_recording", "read_recording"]
