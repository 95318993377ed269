"""A job's state in JetStream, as a log of commits."""
