"""Figures from the GAporto paper. Its Tables 1 and 8 come with `sharpe_cases`."""

from tests.support.public_data import sharpe_cases

# Ten runs of `gaporto` on port2.
TABLE_2 = {"Best": 0.362789, "Worst": 0.362287, "Mean": 0.362521}

# The mean of ten runs.
TABLE_5 = {
    "port1": {"gaporto": 0.210211, "gaporto_hc": 0.210396},
    "port2": {"gaporto": 0.362521, "gaporto_hc": 0.363112},
    "port3": {"gaporto": 0.294794, "gaporto_hc": 0.295161},
    "port4": {"gaporto": 0.319066, "gaporto_hc": 0.319386},
    "port5": {"gaporto": 0.070463, "gaporto_hc": 0.071304},
    "EuroStoxx50": {"gaporto": 0.388260, "gaporto_hc": 0.388601},
    "FTSE100": {"gaporto": 0.490568, "gaporto_hc": 0.491112},
    "MIBTEL": {"gaporto": 0.545992, "gaporto_hc": 0.549582},
    "SP500": {"gaporto": 0.363063, "gaporto_hc": 0.363574},
}


def cases_of(*instances, max_assets=None):
    return [case for case in sharpe_cases() if case.instance in instances and case.max_assets == max_assets]
