"""The daemon's HTTP side: the API, the metrics route, the page, and the guard before them."""
