import pytest

from tests.support.small_market import MOMENTS, PRICES

NEGATIVE = PRICES | {"values": [[10, 5], [-10.1, 5], [10.3, 5.2], [10.2, 5.3]]}
TWO = {"kind": "moments", "assets": ["A", "B"], "mean": [0.1, 0.1]}
TRACK = {"name": "min_risk", "risk": "tracking_variance", "benchmark": "B"}
GROUP = {"name": "banks", "assets": ["A"]}
SIZED = {"min_weight": 0.1}
FORMULA = {"algorithm": {"name": "closed_form"}, "constraints": {"allow_short": True}}
PROVE = {"algorithm": {"name": "memetic", "prove": True}}
FACTS = {"attributes": {"kind": "attributes", "assets": ["A", "B"], "columns": {"sector": ["Oil", "Gas"]}}}
SWARM = {"algorithm": {"name": "pso"}}

# The job's fields, where the problem points, and a word that names the cause.
BAD_JOBS = [
    ({"universe": ["A", "NOPE"]}, "/universe", "NOPE"),
    ({"constraints": {"bounds": {"NO.PE": {"max_weight": 0.5}}}}, "/constraints/bounds", "NO.PE"),
    ({"window": {"start": "2030-01-01"}}, "/window", "window is empty"),
    ({"window": {"start": "2019-02-01", "end": "2019-01-01"}}, "/window", "empty"),
    ({"dataset": NEGATIVE}, "/dataset/values", "-10.1"),
    ({"dataset": TWO | {"covariance": [[1, 0.5], [0.1, 1]]}}, "/dataset/covariance", "symmetric"),
    ({"dataset": TWO | {"covariance": [[1, 2], [2, 1]]}}, "/dataset/covariance", "semidefinite"),
    ({"constraints": {"max_asets": 3}}, "/constraints/max_asets", "did you mean max_assets?"),
    ({"max_assets": 3}, "/max_assets", "did you mean constraints.max_assets?"),
    ({"algorithm": {"name": "memetic", "sead": 1}}, "/algorithm/sead", "did you mean seed?"),
    ({"constraints": {"bounds": {"A/B": {"max": 1}}}}, "/constraints/bounds/A~1B/max", "max_weight"),
    ({"dataset": MOMENTS | {"means": []}}, "/dataset/means", "did you mean mean?"),
    ({"dataset": TWO}, "/dataset/covariance", "required"),
    ({"dataset": PRICES | {"values": [[1, "x"]]}}, "/dataset/values/0/1", "number"),
    ({"dataset": 5}, "/dataset", "id"),
    ({"dataset": "ds_absent"}, "/dataset", "ds_absent"),
    ({"reference": "a\0b"}, "/reference", "reference"),
    ({"objective": {"confidence": 0.9}}, "/objective/confidence", "belongs to cvar"),
    ({"objective": {"risk": "cvar", "confidence": 95}}, "/objective/confidence", "less than 1"),
    ({"objective": {"risk": "cvar"}, "dataset": MOMENTS}, "/objective/risk", "holds moments"),
    ({"objective": {"benchmark": "B"}}, "/objective/benchmark", "belongs to tracking_variance"),
    ({"objective": TRACK | {"benchmark": None}}, "/objective/benchmark", "benchmark to track"),
    ({"objective": TRACK | {"benchmark": "WIG"}}, "/objective/benchmark", "WIG"),
    ({"objective": TRACK | {"name": "max_sharpe"}}, "/objective/name", "min_risk, max_utility or"),
    ({"constraints": {"min_assets": 2}}, "/constraints/min_assets", "min_assets needs a min_weight"),
    ({"constraints": SIZED | {"min_assets": 3}}, "/constraints/min_assets", "3 assets"),
    ({"constraints": {"required": ["A"]}}, "/constraints/required", "required needs a min_weight"),
    ({"constraints": SIZED | {"required": ["GONE"]}}, "/constraints/required", "GONE"),
    ({"constraints": SIZED | {"required": ["A", "A"]}}, "/constraints/required", "more than once"),
    ({"constraints": SIZED | {"required": ["A"]}, "universe": ["B"]}, "/constraints/required", "universe"),
    ({"constraints": {"groups": [GROUP, GROUP]}}, "/constraints/groups", "named banks"),
    ({"constraints": {"groups": [GROUP | {"assets": ["PKO"]}]}}, "/constraints/groups/0/assets", "PKO"),
    ({"constraints": {"max_gross": 1.6}}, "/constraints/max_gross", "needs allow_short"),
    ({"constraints": {"max_turnover": 0.2}}, "/constraints/max_turnover", "needs portfolio"),
    ({"constraints": {"max_volatility": 0}}, "/constraints/max_volatility", "greater than"),
    (FORMULA | {"portfolio": {"weights": {"A": 1}, "cost_rate": 0.01}}, "/portfolio/cost_rate", "costs"),
    (FORMULA | {"objective": {"name": "max_return"}}, "/objective/name", "cannot honour max_return"),
    (PROVE | {"estimation": {"valuation": "buy_and_hold"}}, "/algorithm/prove", "not convex"),
    (
        FACTS | {"constraints": {"group_by": [{"column": "sectr", "max_weight": 0.6}]}},
        "/constraints/group_by/0/column",
        "Did you mean 'sector'?",
    ),
    (FACTS | {"benchmark": {"weights": "sector"}}, "/benchmark/weights", "holds text"),
    ({"benchmark": {"weights": "cap"}}, "/benchmark/weights", "has no attributes"),
    ({"benchmark": {"weights": {"A": 0.3, "B": 0.3}}}, "/benchmark/weights", "sum to 0.6"),
    (
        {"constraints": {"max_weight": 0.6}, "relax": ["constraints.max_wait"]},
        "/relax/0",
        "constraints.max_weight?",
    ),
    ({"kind": "evaluate"}, "/portfolio", "the book to report on"),
    (
        SWARM | {"constraints": {"max_invested": 0.9}},
        "/constraints/max_invested",
        "cannot honour max_invested",
    ),
    (SWARM | {"constraints": {"bounds": {"A": {"side": "long"}}}}, "/constraints/bounds", "bounds.side"),
    (SWARM | {"portfolio": {"cash": 1000, "fixed_fee": 1}}, "/portfolio/fixed_fee", "weighs no cost"),
    (
        SWARM | {"constraints": {"max_weight": 0.6}, "relax": ["constraints.max_weight"]},
        "/relax",
        "cannot relax",
    ),
]


def problem_of(answer, status=422):
    assert answer.status_code == status, answer.text
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert answer.json()["status"] == status
    return answer.json()


@pytest.mark.parametrize(("fields", "pointer", "cause"), BAD_JOBS, ids=[case[2] for case in BAD_JOBS])
def test_a_bad_job_is_refused_with_its_cause(client, fields, pointer, cause):
    job = {"dataset": PRICES} | fields
    problem = problem_of(client.post("/v1/jobs", json=job))
    (fault,) = problem["errors"]
    assert fault["pointer"].startswith(pointer)
    assert cause in problem["detail"]
    same_id = {"X-Request-ID": problem["request_id"]}
    assert client.post("/v1/jobs/validate", json=job, headers=same_id).json() == problem


@pytest.mark.parametrize(
    ("field", "value", "key", "detail"),
    [
        ("cost_rate", 2, "", "Input should be less than 1"),
        ("cost_rate", {"BRK.B": -1}, "/BRK.B", "Input should be greater than or equal to 0"),
        ("cost_rate", [0.01], "", "Input should be a number, an object by asset or a column's name"),
        ("holdings", 5, "", "Input should be an object by asset or a column's name"),
        ("holdings", {"A": "ten"}, "/A", "Input should be a valid number"),
        ("lot_size", "", "", "String should have at least 1 character"),
    ],
)
def test_a_field_by_asset_has_one_fault_for_the_form_that_was_meant(client, field, value, key, detail):
    job = {"dataset": PRICES, "portfolio": {"cash": 100, field: value}}
    (fault,) = problem_of(client.post("/v1/jobs", json=job))["errors"]
    assert (fault["pointer"], fault["detail"]) == (f"/portfolio/{field}{key}", detail)


def test_each_bad_field_is_pointed_at(client):
    job = {"constraints": {"max_assets": 0, "min_weight": "much"}, "objective": {"name": "luck"}}
    problem = problem_of(client.post("/v1/jobs", json=job))
    assert problem["code"] == "invalid_request"
    fields = {"dataset", "constraints.max_assets", "constraints.min_weight", "objective.name"}
    assert {fault["field"] for fault in problem["errors"]} == fields


def test_limits_that_cannot_hold_are_refused_as_infeasible(client):
    job = {"dataset": MOMENTS, "constraints": {"max_assets": 2, "max_weight": 0.4}}
    assert problem_of(client.post("/v1/jobs", json=job))["code"] == "infeasible"


def test_bad_data_is_refused_on_upload(client):
    problem = problem_of(client.post("/v1/datasets", json=NEGATIVE))
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("invalid_data", "/values")
    table = b"Date,A\n2019-01-02,10\n2019-01-03,-4.5\n"
    assert "-4.5" in problem_of(client.post("/v1/datasets", content=table))["detail"]


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/datasets"])
@pytest.mark.parametrize(
    "body",
    [b"", b"{", b"[]", b"null", b'{"a": "\xff"}', rb'{"\ud800": 1}', rb'{"dataset": "\ud800"}', b"[" * 5000],
    ids=lambda body: repr(body[:20]),
)
def test_a_body_that_is_no_request_is_refused(client, route, body):
    assert problem_of(client.post(route, content=body))["errors"]


@pytest.mark.parametrize(
    ("members", "cause"),
    [('"constraints": {"min_return": NaN}', "finite"), ('"constraints": {}, "constraints": {}', "twice")],
)
def test_json_that_would_lose_a_limit_is_refused(client, members, cause):
    assert cause in problem_of(client.post("/v1/jobs", content=f'{{"dataset": "ds", {members}}}'))["detail"]


@pytest.mark.parametrize(
    ("method", "url", "status", "code", "cause"),
    [
        ("POST", "/v1/datasets?knd=returns", 422, "invalid_request", "did you mean kind?"),
        ("POST", "/v1/datasets?name=%00", 422, "invalid_request", "name"),
        ("GET", "/v1/jobs?cursor=abc", 422, "invalid_request", "cursor"),
        ("GET", "/v1/jobs/job_absent/result?format=xml", 422, "invalid_request", "csv"),
        ("GET", "/v1/jobs/job_absent/history", 404, "job_not_found", "job_absent"),
        ("POST", "/v1/jobs/%00/cancel", 404, "job_not_found", "no job"),
        ("GET", "/v2", 404, "not_found", "/v2"),
        ("PUT", "/v1/jobs", 405, "method_not_allowed", "PUT"),
    ],
)
def test_a_bad_address_is_a_problem_too(client, method, url, status, code, cause):
    problem = problem_of(client.request(method, url), status)
    assert problem["code"] == code
    assert cause in problem["detail"]
