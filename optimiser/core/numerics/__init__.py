"""Vector loops, random numbers and selection."""
