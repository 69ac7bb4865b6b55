"""A module for each algorithm in `optimiser.spec.ALGORITHMS`, with its name: here, or in `papers`.

Each has `run(problem, parameters, monitor) -> Outcome`.
"""
