"""Composes the stages: from a protocol and a list of recordings to the result tables."""
