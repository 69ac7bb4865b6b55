"""`evofolio solve`: the optimiser in a thread of this process."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from pydantic import BaseModel, ValidationError
from threadpoolctl import threadpool_limits

from optimiser.data.dataset import Dataset
from optimiser.data.further import FurtherDatasets, Mention
from optimiser.data.reading import read_dataset
from optimiser.monitor import Monitor
from optimiser.spec import Job
from optimiser.spec.job import STUDY_KINDS
from optimiser.studies.registry import open_study
from optimiser.submission import check_submission
from service.cli.attributes import AttributeFile, with_attributes
from service.cli.display import ShowProgress, announce, show_search
from service.cli.failure import CommandError
from service.cli.files import describe_reading
from service.cli.report_file import ReportFile
from service.cli.request import Json, describe_faults

_POLL_SECONDS = 0.1
_SERVICE_FIELDS = ("dataset", "webhook_url")


def solve_here(
    files: Sequence[Path],
    reading: Json,
    request: Json,
    show: ShowProgress,
    report: ReportFile | None = None,
    attributes: Sequence[AttributeFile] = (),
) -> Json:
    request = with_attributes(request, [_read_attributes(file).to_json() for file in attributes])
    job = _parse_job({name: value for name, value in request.items() if name not in _SERVICE_FIELDS})
    show("Reading the data", None)
    dataset = read_dataset(*files, **reading) if files else _inline_dataset(request["dataset"])
    if choices := describe_reading(dataset.read_as):
        announce(choices)
    further = FurtherDatasets(job, _refuse_id)
    job = check_submission(dataset, further.inline(job))

    # Imported only now, so that a mistake in the input is reported without waiting for numba.
    from optimiser.pipeline import solve
    from optimiser.studies.running import run_study
    from optimiser.warmup import warm_up

    if job.kind != "evaluate":
        show("Loading the solver", None)
        warm_up(announce, _algorithms(dataset, job))
    run: Callable[[Dataset, Job, Monitor], BaseModel] = run_study if job.kind in STUDY_KINDS else solve
    monitor = Monitor()
    # One BLAS thread, as in a worker: more would round differently, and could change the weights.
    with threadpool_limits(1), ThreadPoolExecutor(1) as thread:
        try:
            solving = thread.submit(run, dataset, job, monitor)
            while not wait([solving], _POLL_SECONDS).done:
                show_search(show, monitor.progress().model_dump())
        except KeyboardInterrupt:
            monitor.cancel()
            raise
    result = solving.result()
    if report:
        show("Drawing the report", None)
        from service.report.page import render_report

        shown = further.as_ids(job)
        report.write(lambda: render_report(dataset.id, shown, result.model_dump_json(), monitor.history()))
    return result.model_dump(mode="json")


def _read_attributes(file: AttributeFile) -> Dataset:
    dataset = file.read()
    warnings = [notice.model_dump() for notice in dataset.warnings]
    for line in file.describe(dataset.assets, dataset.column_types or {}, dataset.read_as, warnings):
        announce(line)
    return dataset


def _refuse_id(mention: Mention) -> Dataset:
    detail = (
        f"{mention.field}: only a service knows a dataset by its id. Give the table inline or as a file "
        "(--attributes FILE), or use evofolio submit."
    )
    raise CommandError("invalid_request", detail)


def _algorithms(dataset: Dataset, job: Job) -> list[str]:
    members = open_study(dataset, job).plan([]) if job.kind == "compare" else []
    return sorted({each.algorithm.name for each in (job, *members)})


def _parse_job(request: Json) -> Job:
    try:
        return Job.model_validate(request)
    except ValidationError as error:
        # Imported only now, as it brings the web framework with it.
        from service.api.faults import faults_of

        faults = [(fault.field or "", fault.detail) for fault in faults_of(error, Job, request)]
        raise CommandError("invalid_request", describe_faults(faults)) from error


def _inline_dataset(dataset: object) -> Dataset:
    if not isinstance(dataset, dict):
        raise CommandError(
            "invalid_request",
            "Only a service knows a dataset by its id. Name the file, or use evofolio submit.",
        )
    return Dataset.from_json(dataset)
