"""The best weights for given assets: the scaled model, its subproblems, trade-offs and the relaxation."""
