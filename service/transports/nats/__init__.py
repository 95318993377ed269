"""Everything that speaks to NATS and JetStream, for the cluster."""
