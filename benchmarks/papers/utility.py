"""Giemza (2021): the weights of its 13-company portfolios (Tables 3 and 4)."""

from benchmarks.measuring import print_table
from optimiser import solve
from tests.support.public_data import load_csv

COMPANIES = ("CDR", "PLY", "CPS", "LPP", "LTS", "PZU", "PEO", "PKN")  # the other five have no weight
PAPER = {
    10: (0.3646, 0.2297, 0.2176, 0.1130, 0.0350, 0.0402, 0, 0),
    100: (0.1363, 0.0982, 0.1549, 0.0945, 0.0713, 0.2567, 0.1253, 0.0629),
}
FORMULA = {"algorithm": {"name": "closed_form"}, "constraints": {"allow_short": True}}


def report():
    dataset = load_csv("wse/wig20_2019.csv")
    for stated, weights in PAPER.items():
        paper = {company: weight for company, weight in zip(COMPANIES, weights, strict=True) if weight}
        rows = [["Paper", *cells(paper), "", ""]]
        for label, aversion, fields in [
            ("`memetic`", stated, {}),
            ("`memetic`", 2 * stated, {}),
            ("`closed_form` on the paper's holdings", 2 * stated, FORMULA | {"universe": list(paper)}),
            ("`closed_form` on all 13", 2 * stated, FORMULA),
        ]:
            job = fields | {"objective": {"name": "max_utility", "risk_aversion": aversion}}
            results = [solve(dataset, job) for _ in range(5)]
            ours, seconds = results[0].weights, min(result.search.seconds for result in results)
            difference = max(abs(ours.get(asset, 0) - paper.get(asset, 0)) for asset in dataset.assets)
            rows.append([f"{label}, {aversion}", *cells(ours), f"{difference:.4f}", f"{1000 * seconds:.1f}"])
        header = ["Algorithm, `risk_aversion`", *COMPANIES, "Other five", "Largest difference", "ms"]
        print_table(f"Weights at the paper's risk aversion of {stated}", header, rows)


def cells(weights):
    others = sum(weight for company, weight in weights.items() if company not in COMPANIES)
    return [f"{weight:.4f}" for weight in (*(weights.get(company, 0) for company in COMPANIES), others)]
