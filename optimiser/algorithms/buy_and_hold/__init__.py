"""`memetic` for a portfolio whose weights drift."""
