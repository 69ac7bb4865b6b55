"""One module for each algorithm in `optimiser.spec.ALGORITHMS`, with the algorithm's name.

Each has `run(problem, parameters, monitor) -> Outcome`. Other modules here serve several of them.
"""
