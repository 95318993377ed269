"""The Prometheus metrics, read from the backend at scrape time."""

from millwatch.service.outputs.metrics.exposition import CONTENT_TYPE, scrape

__all__ = ["CONTENT_TYPE", "scrape"]
