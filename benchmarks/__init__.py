"""Measurements beside the peers; results.md describes the method."""
