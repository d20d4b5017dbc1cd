"""Output tokens/s, and the scheduler's time on grammars, in one vLLM engine.

The back ends take turns in that engine, in short runs whose order rotates, so that the machine's
drift falls on all alike. The batch is kept full.
"""

# ruff: noqa: SLF001
import json
import os
import statistics
import tempfile
from itertools import count
from pathlib import Path
from time import perf_counter, sleep

os.environ["VLLM_ENABLE_V1_MULTIPROCESSING"] = "0"
os.environ["VLLM_LOGGING_LEVEL"] = "ERROR"
os.environ["VLLM_CPU_OMP_THREADS_BIND"] = "nobind"
os.environ["TORCHDYNAMO_DISABLE"] = "1"

import torch
from checking import build
from vllm import LLM, SamplingParams
from vllm.sampling_params import StructuredOutputsParams
from vllm.v1.structured_output import StructuredOutputManager, utils
from vllm.v1.worker import gpu_model_runner

from psc_local.engines import vllm as plug_in

# For each batch, the steps of a run and the rounds.
PLAN = {1: (16, 2), 8: (12, 2), 64: (8, 1), 256: (4, 1)}
SCHEMAS = 8
BACK_ENDS = ["psc-local", "psc-local unbuilt", "xgrammar", "guidance"]
PROMPTS = {None: "JSON:", "schemas": "JSON:", "go": "```go\n"}


class Experiment:
    def __init__(self) -> None:
        self._engine = LLM(
            "model",
            dtype="float32",
            enforce_eager=True,
            max_model_len=128,
            max_num_seqs=max(PLAN),
            max_num_batched_tokens=2048,
            block_size=32,
            kv_cache_memory_bytes=1 << 30,
            gpu_memory_utilization=0.1,
        ).llm_engine
        self._core = self._engine.engine_core.engine_core
        self._settings = self._core.vllm_config.structured_outputs_config
        self._settings.disable_any_whitespace = True
        self._settings.disable_additional_properties = True
        self._ids = count()
        self._spent = {"scheduler": 0.0, "applying": 0.0}
        apply = gpu_model_runner.apply_grammar_bitmask  # The CPU's runner is a subclass.
        gpu_model_runner.apply_grammar_bitmask = self._timed(apply, "applying")
        scheduler = self._core.scheduler
        scheduler.get_grammar_bitmask = self._timed(scheduler.get_grammar_bitmask)
        self._make_managers()
        self._choose_grammars()
        self.runs = []

    def _make_managers(self) -> None:
        stock = type("Stock", (), dict(vars(StructuredOutputManager)))
        stock_parts = SamplingParams._validate_structured_outputs, utils.xgr
        os.environ[plug_in.SWITCH] = "1"
        plug_in.register()
        self._parts = {}
        for name in [None, *BACK_ENDS]:
            is_ours = name and name.startswith("psc-local")
            manager = (StructuredOutputManager if is_ours else stock)(self._core.vllm_config)
            if name:
                manager.accept_tokens = self._timed(manager.accept_tokens)
            our_parts = SamplingParams._validate_structured_outputs, utils.xgr
            self._parts[name] = manager, *(our_parts if is_ours else stock_parts)

    def _choose_grammars(self) -> None:
        """The first schemas of a seeded sample that every back end takes, and Go."""
        workloads = json.loads(Path("workloads.json").read_text())
        self._go, self._schemas = workloads["go"], []
        for schema in workloads["schemas"]:
            if len(self._schemas) < SCHEMAS and all(self._takes(n, schema) for n in BACK_ENDS):
                self._schemas.append(schema)
                Path("schema.json").write_text(json.dumps(schema))
                build("--schema", "schema.json", "--whitespace", "compact")
        build("--grammar", "go")
        # One short run of each compiles its grammars.
        for workload in ("schemas", "go"):
            for name in BACK_ENDS:
                with tempfile.TemporaryDirectory() as empty:
                    cache = os.environ["PSC_LOCAL_CACHE"]
                    os.environ["PSC_LOCAL_CACHE"] = empty if "unbuilt" in name else cache
                    self.run(name, workload, SCHEMAS, 4)
                    os.environ["PSC_LOCAL_CACHE"] = cache

    def _takes(self, name, schema) -> bool:
        self._use(name)
        params = SamplingParams(structured_outputs=StructuredOutputsParams(json=schema))
        try:
            params.verify(self._engine.model_config, None, self._settings, self._engine.tokenizer)
        except Exception:
            return False
        return True

    def _use(self, name) -> None:
        manager, SamplingParams._validate_structured_outputs, utils.xgr = self._parts[name]
        self._core.structured_output_manager = manager
        self._core.scheduler.structured_output_manager = manager
        self._settings.backend = name if name in ("xgrammar", "guidance") else "auto"

    def _timed(self, function, part="scheduler"):
        def timed(*arguments):
            started = perf_counter()
            result = function(*arguments)
            self._spent[part] += perf_counter() - started
            return result

        return timed

    def _add_request(self, name, workload, number) -> None:
        asked = None
        if workload == "go":
            asked = StructuredOutputsParams(grammar=self._go.get(name, "go"))
        elif workload:
            asked = StructuredOutputsParams(json=self._schemas[number % SCHEMAS])
        params = SamplingParams(temperature=0.8, max_tokens=100, structured_outputs=asked)
        self._engine.add_request(str(next(self._ids)), PROMPTS[workload], params)

    def run(self, name, workload, batch, steps, seed=0) -> list[dict]:
        """Validation and compiling are over before the clock starts, and so is the first step."""
        self._use(name)
        scheduler = self._core.scheduler
        scheduler.max_num_active_reqs = batch
        for number in range(batch + max(4, batch * steps // 16)):
            self._add_request(name, workload, seed + number)
        asked = [request.structured_output_request for request in scheduler.requests.values()]
        while not all(one.is_grammar_ready for one in asked if one):
            sleep(0.001)
        torch.manual_seed(seed)
        self._engine.step()
        record = []
        for _ in range(steps):
            self._spent, started = dict.fromkeys(self._spent, 0.0), perf_counter()
            tokens = len(self._engine.step())
            record.append({"seconds": perf_counter() - started, "tokens": tokens, **self._spent})
        self._engine.abort_request(list(scheduler.requests), internal=True)
        self._engine.step()
        return record

    def round(self, workload, batch, number) -> None:
        """The back ends' runs stand between two without a grammar."""
        turn = 2 * number % len(BACK_ENDS)
        for name in [None, *BACK_ENDS[turn:], *BACK_ENDS[:turn], None]:
            steps = self.run(name, name and workload, batch, PLAN[batch][0], number)
            self.runs.append((workload, batch, name, steps))
        Path("throughput.json").write_text(json.dumps(self.runs))


def rate(steps) -> float:
    return sum(step["tokens"] for step in steps) / sum(step["seconds"] for step in steps)


def report(runs) -> None:
    print(
        "| Grammar | Batch | Back end | Tokens/s (runs) | Step spent on grammars | Scheduler, µs |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for case in sorted({(workload, batch) for workload, batch, _, _ in runs}):
        for name in [None, *BACK_ENDS]:
            own = [steps for *key, steps in runs if key == [*case, name]]
            steps = [step for run in own for step in run]
            mean = {key: statistics.mean(step[key] for step in steps) for key in steps[0]}
            speeds = f"{rate(steps):.1f} ({min(map(rate, own)):.1f}-{max(map(rate, own)):.1f})"
            share = (mean["scheduler"] + mean["applying"]) / mean["seconds"]
            row = [*case, name or "none", speeds, f"{share:.2%}", f"{mean['scheduler'] * 1e6:,.0f}"]
            print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    experiment = Experiment()
    for batch, (_, rounds) in PLAN.items():
        # The peers would take minutes over the largest batch of Go.
        for workload in ["schemas"] if batch == max(PLAN) else ["schemas", "go"]:
            for number in range(rounds):
                experiment.round(workload, batch, number)
    report(experiment.runs)
