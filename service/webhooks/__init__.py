"""Telling a caller that its job has ended."""
