"""Rolling windows: their calendar, the book that walks through them, and its figures."""
