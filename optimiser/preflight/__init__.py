"""What can be known of a job before any search. Nothing here imports numba, so the API can run it."""
