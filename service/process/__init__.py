"""The process itself: its log, its version, its tasks and its children."""
