"""Shadow prices: what the objective would gain if a limit gave way, with each asset held to its piece."""
