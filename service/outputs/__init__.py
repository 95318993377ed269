"""What people and their tools see: the API, the page, the metrics and the notices."""
