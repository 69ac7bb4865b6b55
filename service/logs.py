"""One log format for the API and the workers."""

import logging


def configure_logging() -> None:
    """Log evofolio's own news and the libraries' warnings to standard error."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    for package in ("service", "worker"):
        logging.getLogger(package).setLevel(logging.INFO)
