"""What each column of a table holds: a name, a signal, a quality code or none of them."""
