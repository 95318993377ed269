"""Prometheus, through its HTTP API."""
