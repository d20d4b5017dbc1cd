"""Starts one server, checks its answers, stops it and reads its log."""

import json
import os
import re
import signal
import subprocess
import sys
import sysconfig
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import answers
import openai
from checking import PERSON, build, finish, passes

PORT = "8123"
START_SECONDS = 1800

_VLLM = """vllm serve model --dtype float32 --enforce-eager --max-model-len 512 --max-num-seqs 16
    --max-num-batched-tokens 512 --block-size 32 --kv-cache-memory-bytes 500000000
    --gpu-memory-utilization 0.1 --enable-auto-tool-choice --tool-call-parser hermes"""
_DRAFTS = (
    '{"method":"ngram","num_speculative_tokens":3,"prompt_lookup_max":3,"prompt_lookup_min":1}'
)
COMMANDS = {
    "vllm": f"{_VLLM} --speculative-config {_DRAFTS}",
    "vllm-dp2": f"{_VLLM} --data-parallel-size 2 --data-parallel-address 127.0.0.1"
    " --api-server-count 1",
    "vllm-tp2": f"{_VLLM} --tensor-parallel-size 2 --reasoning-parser qwen3",
    "sglang": """sglang serve --model-path model --grammar-backend psc-local
        --device cpu --dtype float32 --attention-backend torch_native --disable-overlap-schedule
        --max-total-tokens 4096 --context-length 512 --skip-server-warmup
        --tool-call-parser qwen --reasoning-parser qwen3""",
}
_VARIABLES = {
    "PSC_LOCAL_VLLM": "1",
    "VLLM_CPU_OMP_THREADS_BIND": "nobind",
    "OMP_NUM_THREADS": "1",
    "SGLANG_USE_CPU_ENGINE": "1",
    "TORCHDYNAMO_DISABLE": "1",
}


def main(part: str) -> None:
    Path("person.json").write_text(json.dumps(PERSON))
    build("--schema", "person.json")
    log = Path(f"{part}.log")
    command = [*COMMANDS[part].split(), "--host", "127.0.0.1", "--port", PORT]
    variables = os.environ | _VARIABLES
    if part == "sglang":  # It would import the code of every model that it knows.
        models = Path(sysconfig.get_path("purelib")).glob("sglang/srt/models/*.py")
        others = [path.stem for path in models if path.stem != "llama"]
        variables["SGLANG_DISABLED_MODEL_ARCHS"] = ",".join(others)
    with log.open("w") as file:
        server = subprocess.Popen(
            command, stdout=file, stderr=file, env=variables, start_new_session=True
        )
    try:
        client = openai.OpenAI(base_url=f"http://127.0.0.1:{PORT}/v1", api_key="-", max_retries=0)
        _wait_for(client, server, log)
        verdicts = check(answers.Server(client, part == "sglang", log), part)
    finally:
        server.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            server.wait(120)
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
    finish([*verdicts, passes(the_log_is_clean, log)])


def check(server: answers.Server, part: str) -> list[bool]:
    together = list(answers.EVERYWHERE)
    if "--reasoning-parser" in COMMANDS[part]:
        together.append(answers.reasoning_comes_first)
    if "--speculative-config" in COMMANDS[part]:
        # vLLM's CPU build divides drafted logits by stray memory unless the whole batch is greedy.
        together.remove(answers.sampled_and_streamed)
    if part != "sglang":
        together += answers.VLLM_ONLY
    with ThreadPoolExecutor(len(together)) as threads:
        verdicts = list(threads.map(lambda one: passes(one, server), together))
    last = {
        "vllm": [answers.drafts_were_taken_and_refused, answers.a_compile_holds_up_no_stream],
        "vllm-dp2": [answers.both_replicas_use_the_stored_classifier],
        "vllm-tp2": [answers.the_stored_classifier_is_used],
        "sglang": [answers.the_stored_classifier_is_used, answers.a_compile_holds_up_no_stream],
    }
    return verdicts + [passes(one, server) for one in last[part]]


def _wait_for(client: openai.OpenAI, server: subprocess.Popen, log: Path) -> None:
    for _ in range(START_SECONDS):
        if server.poll() is not None:
            break
        with suppress(openai.APIError):
            client.models.list()
            return
        time.sleep(1)
    sys.exit(f"The server did not start; see {log.resolve()}")


def the_log_is_clean(log: Path) -> str:
    text = log.read_text(errors="replace")
    assert "psc-local is the grammar back end" in text
    # Triton, which SGLang imports, warns of its own leaks with or without psc-local.
    assert not re.search("leaked .*psc_local" if "sglang" in log.name else "nanobind", text)
    for sign in ("Unexpected: grammar", "accept_token failed", "cannot go on"):
        assert sign not in text, sign
    return "no leak warning of ours, no refused token"


if __name__ == "__main__":
    main(sys.argv[1])
