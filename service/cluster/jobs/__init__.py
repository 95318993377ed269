"""The pieces of the cluster's work, each of which one worker does at a time."""
