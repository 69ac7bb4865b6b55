import json

from tests.support.small_market import MOMENTS, PRICES, PRICES_CSV


def test_the_same_prices_get_the_same_id_in_any_form(client):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    answers = [
        client.post("/v1/datasets", content=PRICES_CSV, headers=form, params={"name": "first"}),
        client.post("/v1/datasets", files={"files": ("prices.csv", PRICES_CSV)}, params={"name": "second"}),
        client.post("/v1/datasets", json=PRICES),
        client.post("/v1/datasets", content=json.dumps(PRICES), headers=form),
    ]
    assert [answer.status_code for answer in answers] == [201] * 4
    (url,) = {answer.headers["Location"] for answer in answers}
    expected = {"kind": "prices", "assets": ["B", "A"], "start": "2019-01-02", "end": "2019-01-07"}
    assert client.get(url).json().items() >= (expected | {"frequency": "daily", "name": "first"}).items()
    assert client.get(f"{url}/values").json() == PRICES | {"dividends": None}


def test_kind_comes_from_the_query_unless_the_body_contradicts_it(client):
    returns = {"dates": ["2020-01-31", "2020-02-29"], "assets": ["A"], "values": [[0.01], [-0.02]]}
    assert client.post("/v1/datasets?kind=returns", json=returns).json()["kind"] == "returns"
    assert client.post("/v1/datasets?kind=returns", json=PRICES).json()["errors"][0]["parameter"] == "kind"


def test_a_dataset_is_listed_until_it_is_deleted(client):
    moments = MOMENTS | {"periods_per_year": 7}
    dataset = client.post("/v1/datasets", json=moments).json()
    url = f"/v1/datasets/{dataset['id']}"
    assert client.get("/v1/datasets?limit=1").json()["items"] == [dataset]
    assert client.get(f"{url}/values").json() == moments
    assert client.delete(url).status_code == 204
    assert dataset not in client.get("/v1/datasets").json()["items"]
    for answer in (client.get(url), client.get(f"{url}/values"), client.delete(url)):
        assert (answer.status_code, answer.json()["code"]) == (404, "dataset_not_found")


def test_an_ambiguous_upload_names_the_override_that_settles_it(client):
    files = [("files", (name, b"Date;Open;Close\n01/02/2024;9,5;10,5\n")) for name in ("B.csv", "A.csv")]
    refused = client.post("/v1/datasets", files=files)
    assert (refused.status_code, refused.json()["errors"][0]["parameter"]) == (422, "date_format")
    dataset = client.post("/v1/datasets?date_format=dmy", files=files).json()
    assert (dataset["assets"], dataset["start"]) == (["A", "B"], "2024-02-01")


def test_a_form_that_is_cut_short_is_refused(client):
    whole = client.build_request("POST", "/v1/datasets", files=[("f", (n, PRICES_CSV)) for n in "ab"])
    headers = {"Content-Type": whole.headers["Content-Type"]}
    assert client.post("/v1/datasets", content=whole.read()[:-50], headers=headers).status_code == 422
