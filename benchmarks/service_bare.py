"""The yardstick of `benchmarks.service`: FastAPI, SQLAlchemy and Celery around a job that does nothing.

It has evofolio's Celery settings and its way of waiting, but no keys, checks, leases, metrics or log.
"""

import asyncio
import os
import sys
from contextlib import asynccontextmanager
from functools import cache
from uuid import uuid4

import uvicorn
from fastapi import FastAPI, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from sqlalchemy import Column, MetaData, Table, Text, create_engine, func, insert, select, update

from service.dispatch import celery_app
from service.settings import Settings
from service.store.notifications import JobWatcher
from service.store.tables import JOB_ENDED_CHANNEL

jobs = Table(
    "jobs",
    MetaData(),
    Column("id", Text, primary_key=True),
    *(Column(name, Text) for name in ("status", "request", "result")),
)
celery = celery_app(Settings(database_url=os.environ["DATABASE_URL"], broker_url=os.environ["BROKER_URL"]))
celery.conf.task_default_queue = "bare"
watcher = JobWatcher(os.environ["DATABASE_URL"])


@cache
def engine():
    return create_engine(os.environ["DATABASE_URL"], isolation_level="AUTOCOMMIT", pool_size=10)


def execute(statement):
    with engine().connect() as connection:
        return connection.execute(statement).scalar()


@celery.task(name="nothing")
def nothing(job_id):
    job = update(jobs).where(jobs.c.id == job_id)
    if execute(job.where(jobs.c.status == "queued").values(status="running").returning(jobs.c.request)):
        finish = job.values(status="succeeded", result="{}")
        execute(finish.returning(func.pg_notify(JOB_ENDED_CHANNEL, job_id)))


@asynccontextmanager
async def lifespan(_):
    jobs.create(engine())
    listener = asyncio.create_task(watcher.listen())
    yield
    listener.cancel()


app = FastAPI(lifespan=lifespan)


class Request(BaseModel):
    dataset: str


def queue(job_id, request):
    row = insert(jobs).values(id=job_id, status="queued", request=request.model_dump_json())
    execute(row.returning(jobs.c.id))
    nothing.delay(job_id)


@app.post("/v1/jobs", status_code=202)
async def submit(request: Request) -> dict[str, str]:
    job_id = uuid4().hex
    with watcher.watch(job_id) as ended:
        await run_in_threadpool(queue, job_id, request)
        await asyncio.wait_for(ended.wait(), 60)
    status = await run_in_threadpool(execute, select(jobs.c.status).where(jobs.c.id == job_id))
    return {"id": job_id, "status": status}


@app.get("/v1/jobs/{job_id}/result")
def result(job_id: str):
    return Response(execute(select(jobs.c.result).where(jobs.c.id == job_id)), media_type="application/json")


if __name__ == "__main__":
    part, number = sys.argv[1], int(sys.argv[2])
    if part == "api":
        uvicorn.run(app, port=number, log_level="warning")
    else:
        alone = dict.fromkeys(("without_mingle", "without_gossip", "without_heartbeat"), True)
        celery.Worker(concurrency=number, quiet=True, **alone).start()
