"""The one reader of recordings.

`formats` brings any kind of file to one shape of table, `layout` tells the role of each column, and
`times` reads the time. `gather.py` takes the readings out, and `ordering.py` puts them in order.
`several.py` joins files, and `log.py` reads a maintenance log in the same formats.
"""

from millwatch.offline.files.opening import open_recording, read_recording
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.recording import Recording

__all__ = ["ReadOptions", "Recording", "open_recording", "read_recording"]
