"""What the text of a cell says: a number, a date and time, or neither."""
