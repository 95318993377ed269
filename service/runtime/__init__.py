"""What runs a fleet, in the single daemon and in a cluster alike: the pipeline, and its tasks."""
