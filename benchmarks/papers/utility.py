"""Giemza (2021): the weights of its 13-company portfolios (Tables 3 and 4), and its rankings (Table 6)."""

from benchmarks.measuring import print_table
from optimiser import run_study, solve
from optimiser.studies.rank.scoring import spearman
from tests.support import utility_tables as tables
from tests.support.public_data import load_csv

COMPANIES = ("CDR", "PLY", "CPS", "LPP", "LTS", "PZU", "PEO", "PKN")  # the other five have no weight
PAPER = {
    10: (0.3646, 0.2297, 0.2176, 0.1130, 0.0350, 0.0402, 0, 0),
    100: (0.1363, 0.0982, 0.1549, 0.0945, 0.0713, 0.2567, 0.1253, 0.0629),
}
FORMULA = {"algorithm": {"name": "closed_form"}, "constraints": {"allow_short": True}}
PAPER_SPEARMAN = (0.9888, 0.8657)
PAPER_SIMILARITY = ({5: 0.7131, 12: 0.5591}, {5: 0.7479, 12: 0.5591})


def report():
    dataset = load_csv("wse/wig20_2019.csv")
    report_weights(dataset)
    report_rankings(dataset)


def report_rankings(dataset):
    result = run_study(dataset, {"kind": "rank"})
    stated = run_study(dataset, {"kind": "rank", "rank": {"risk_aversions": list(PAPER)}})
    rows = []
    for ranking, as_stated, scores, places in zip(
        result.rankings, stated.rankings, tables.TABLE_6_SCORES, tables.TABLE_6_POSITIONS, strict=True
    ):
        winner, ours = ranking.portfolios[0], ranking.portfolios
        rows.append(
            [
                f"`{ranking.selection}`, {ranking.risk_aversion:g}",
                f"{places.index(1) + 2} ({max(scores):.4f})",
                f"{winner.size} ({winner.score:.4f})",
                sum(each.position == places[each.size - 2] for each in ours),
                f"{max(abs(each.score - scores[each.size - 2]) for each in ours):.4f}",
                as_stated.portfolios[0].size,
            ]
        )
    header = ["Selection, `risk_aversion`", "Paper's best size (score)", "Ours", "Same positions, of 12"]
    print_table("Rankings", [*header, "Largest score difference", "Best size at the stated aversion"], rows)
    rows = []
    for index, comparison in enumerate(result.comparisons):
        ours = {each.size: each.similarity for each in comparison.structure_similarity}
        similar = [f"{paper:.4f} / {ours[size]:.4f}" for size, paper in PAPER_SIMILARITY[index].items()]
        from_table = spearman(*tables.TABLE_6_POSITIONS[2 * index : 2 * index + 2])
        ranks = [f"{value:.4f}" for value in (PAPER_SPEARMAN[index], from_table, comparison.spearman)]
        rows.append([f"`{comparison.selection}`", *similar, *ranks])
    header = [
        "Selection",
        "Similarity at 5, paper / ours",
        "At 12",
        "Spearman, paper",
        "From its Table 6",
        "Ours",
    ]
    print_table("The two risk aversions compared", header, rows)


def report_weights(dataset):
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
