"""The compiled building blocks of the algorithms. Only `optimiser.algorithms` calls into them."""
