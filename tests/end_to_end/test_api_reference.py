"""/docs, and the OpenAPI document as a reader meets it."""

import json
import re
from typing import get_args

import pytest

from optimiser.spec import Job
from service.api import examples
from tests.support.submitting import result_of

# What a number is measured in, or what it counts.
UNIT = re.compile(
    r"fraction|per (year|period)|no unit|(any|same|the) unit|units|money|seconds|currency|multiple"
    r"|chance|from -?[01] to 1"
    r"|number|how many|the (most|fewest)|generations|portfolios|dates|years?\b|runs|status|seed",
    re.IGNORECASE,
)


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


@pytest.fixture(scope="module")
def operations(document):
    paths = document["paths"] | document["webhooks"]
    return {operation["operationId"]: operation for path in paths.values() for operation in path.values()}


def is_numeric(schema):
    inner = [schema.get("items"), schema.get("additionalProperties")]
    inner += schema.get("anyOf", []) + schema.get("prefixItems", [])
    return schema.get("type") in ("number", "integer") or any(
        is_numeric(each) for each in inner if isinstance(each, dict)
    )


def test_the_root_leads_to_a_page_that_loads_only_from_the_service(client):
    page = client.get("/", follow_redirects=True)
    assert page.url.path == "/docs"
    assert "//" not in page.text
    assert '"validatorUrl": null' in page.text
    types = [
        client.get(link).raise_for_status().headers["Content-Type"].partition(";")[0]
        for link in re.findall(r'(?:src|href)="(.*?)"', page.text)
    ]
    assert sorted(types) == ["image/png", "text/css", "text/javascript"]


def test_every_field_and_parameter_is_described_with_its_unit(document, operations):
    described = {
        f"{name}.{field}": rules
        for name, schema in document["components"]["schemas"].items()
        for field, rules in schema.get("properties", {}).items()
    } | {
        f"{name}?{parameter['name']}": parameter["schema"] | parameter
        for name, operation in operations.items()
        for parameter in operation.get("parameters", ())
    }
    assert {"Constraints.max_weight", "get_job?job_id"} <= described.keys()
    assert [name for name, rules in described.items() if not rules.get("description")] == []
    numbers = {name: rules["description"] for name, rules in described.items() if is_numeric(rules)}
    assert {name: text for name, text in numbers.items() if not UNIT.search(text)} == {}


def test_operations_and_schemas_have_clean_names(document, operations):
    assert len(operations) == sum(map(len, (document["paths"] | document["webhooks"]).values()))
    tags = [[tag["name"]] for tag in document["tags"]]
    for name, operation in operations.items():
        assert re.fullmatch(r"[a-z]+(_[a-z]+){1,2}", name)
        assert re.fullmatch(r"[A-Z][a-z -]+", operation["summary"]), name
        assert operation["description"] and operation["tags"] in tags, name
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        assert re.fullmatch(r"([A-Z][a-z]+)+", name) and schema["title"] == name
        assert schema["description"], name
    assert set(re.findall(r'"#/components/schemas/(.*?)"', json.dumps(document))) == schemas.keys()


def test_every_kind_of_job_has_an_example(operations):
    shown = operations["submit_job"]["requestBody"]["content"]["application/json"]["examples"]
    assert shown == examples.JOBS
    kinds = {example["value"].get("kind", "optimise") for example in shown.values()}
    assert kinds == set(get_args(Job.model_fields["kind"].annotation))


@pytest.mark.parametrize("name", examples.JOBS)
def test_an_example_job_runs_as_it_stands(client, name):
    job = examples.JOBS[name]["value"]
    result = result_of(client, job)
    assert result.get("kind") == (None if name == "evaluate" else job.get("kind"))
    if name == "mandate":
        assert {order["side"] for order in result["trades"]["orders"]} == {"buy", "sell"}


def test_the_example_uploads_are_read_without_a_warning(client, operations):
    kinds = []
    for media_type, content in operations["create_dataset"]["requestBody"]["content"].items():
        for example in content.get("examples", {}).values():
            body = json.dumps(example["value"]) if media_type == "application/json" else example["value"]
            dataset = client.post("/v1/datasets", content=body, headers={"Content-Type": media_type}).json()
            assert dataset["warnings"] == []
            kinds.append(dataset["kind"])
    assert kinds == ["prices", "moments", "attributes", "prices"]
