"""The compiled search. Each folder imports only those after it: supports, convex, qp, numerics, jit."""
