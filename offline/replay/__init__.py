"""Running a recording through the monitors."""
