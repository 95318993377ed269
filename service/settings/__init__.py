"""The parts that several tables of the configuration share."""
