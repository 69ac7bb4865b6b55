"""Random desk mandates, their true optimum, and a check of any answer. None of it uses the product's models."""

from tests.support.desk.case import Case
from tests.support.desk.formulas import Verdict, judge
from tests.support.desk.generator import random_desk
from tests.support.desk.search import Answer, best_portfolio

__all__ = ["Answer", "Case", "Verdict", "best_portfolio", "judge", "random_desk"]
