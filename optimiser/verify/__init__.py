"""From weights to a result: every limit checked and every figure worked out afresh, with no code of the solver."""
