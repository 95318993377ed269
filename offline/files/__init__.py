"""The one reader of recordings.

`formats` brings any kind of file to one shape of table, `layout` tells the role of each column, and
`times` reads the time. `gather.py` takes the readings out, and `ordering.py` puts them in order.
"""

from offline.files.options import ReadOptions
from offline.files.recording import Recording, read_recording

__all__ = ["ReadOptions", "Recording", "read_recording"]
