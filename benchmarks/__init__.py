"""Measurements beside the peers; docs/performance.md describes the method."""
