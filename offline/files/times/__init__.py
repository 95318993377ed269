"""From the cells that tell the time to seconds in UTC."""
