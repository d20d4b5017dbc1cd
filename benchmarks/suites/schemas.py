"""MaskBench: each schema's first use, its steady state, and whether its instances pass."""

from collections.abc import Iterator
from time import perf_counter

from psc_local.measure import replay

from ..engines import Engine, first_mask, prepared
from ..process import Record, describe, end_after, isolated
from ..settings import MAIN_VOCABULARY, Results, Settings
from ..texts import instances, open_vocabulary, schema_cases, tokenise
from .languages import SLOW_PEERS

SCHEMA_SECONDS = 10
"""For all the work on one schema. The run then goes on in a new process."""


def run(settings: Settings, results: Results) -> None:
    cases = schema_cases(settings.data)
    for vocabulary in settings.vocabularies:
        is_main = vocabulary == MAIN_VOCABULARY
        path = settings.vocabulary(vocabulary)
        llm = open_vocabulary(path)
        jobs = [
            {
                "name": case.name,
                "schema": case.schema,
                "valid": [tokenise(llm, text) for text in instances(case, valid=True)],
                "invalid": [tokenise(llm, text) for text in instances(case, valid=False)],
            }
            for case in cases[: settings.size(300 if is_main else 80, 10)]
        ]
        for name in settings.engines:
            if is_main or name not in SLOW_PEERS:
                limit = settings.size(60 if is_main and name not in SLOW_PEERS else 20, 5)
                done = _run_engine(name, str(path), jobs, limit)
                record = {"offered": len(jobs), "limit": limit, "schemas": done}
                results.put(vocabulary, name, run=record)


def _run_engine(name: str, path: str, jobs: list[Record], seconds: float) -> dict[str, Record]:
    done: list[Record] = []
    while len(done) < len(jobs) and seconds > 0:
        records = isolated(use_schemas, name=name, path=path, jobs=jobs[len(done) :], limit=seconds)
        done += records
        seconds -= sum(record.get("seconds", SCHEMA_SECONDS) for record in records)
    return {job["name"]: record for job, record in zip(jobs, done, strict=False)}


def use_schemas(name: str, path: str, jobs: list[Record], limit: float) -> Iterator[Record]:
    engine = prepared(name, path, "schema")
    for job in jobs:
        end_after(SCHEMA_SECONDS)
        start = perf_counter()
        try:
            record = _use_schema(engine, job)
        except Exception as error:
            record = {"failure": f"refused: {describe(error)}"}
        record["seconds"] = perf_counter() - start
        yield record
        limit -= record["seconds"]
        if limit <= 0:
            return


def _use_schema(engine: Engine, job: Record) -> Record:
    start = perf_counter()
    engine.compile("schema", job["schema"])
    first_mask(engine)
    return {
        "first_mask_seconds": perf_counter() - start,
        "first": [replay(engine.start(), text) for text in job["valid"]],
        "steady": [replay(engine.start(), text) for text in job["valid"]],
        "too_strict": not all(map(engine.accepts, job["valid"])),
        "too_loose": any(map(engine.accepts, job["invalid"])),
    }
