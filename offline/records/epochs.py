"""Times that are counted from 1970 in a unit that is not said."""

YEAR_2000 = 946_684_800.0


def epoch_seconds(count: float) -> float:
    """Believable times span less than a factor of 1,000, so the size of a count gives its unit."""
    if count < 10**11:
        return float(count)
    return count / (10**3 if count < 10**14 else 10**6 if count < 10**17 else 10**9)
