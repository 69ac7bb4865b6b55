"""Bounds that see the holes between pieces, the fees and the counts, which the plain relaxation does not."""
