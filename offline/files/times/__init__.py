"""Which columns tell the time, and their cells as seconds in UTC."""
