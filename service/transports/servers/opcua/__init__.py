"""OPC UA servers, through asyncua."""
