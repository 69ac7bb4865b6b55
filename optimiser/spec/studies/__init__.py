"""The sections and results of the studies, one module each."""
