"""Holds each bundled grammar to its language's own parser, in both directions."""
