"""The active-set method, which knows nothing of portfolios."""
