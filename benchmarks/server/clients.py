"""Runs the examples of docs/server.md, and llm-comply, against a server with a real model.

    python -m benchmarks.server.clients MODEL.gguf ENVIRONMENT

ENVIRONMENT is a virtual environment with openai, instructor, pydantic-ai-slim[openai],
langchain-openai and llm-comply.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.server.running import HOST, SERVE, running

PAGE = Path(__file__).parents[2] / "docs" / "server.md"
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "LANGSMITH_TRACING": "false",
    "LANGCHAIN_TRACING_V2": "false",
    "LOGFIRE_SEND_TO_LOGFIRE": "false",
    "OTEL_SDK_DISABLED": "true",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model")
    parser.add_argument("environment", type=Path)
    parser.add_argument("--only", choices=["examples", "llm-comply"])
    args = parser.parse_args()
    programs, failed = args.environment / "bin", False
    with running(*SERVE, "-m", args.model, "--threads", "1", "--ctx-size", "512") as server:
        url = f"http://{HOST}:{server.port}/v1"
        environment = os.environ | NO_TELEMETRY | {"OPENAI_BASE_URL": url}
        if args.only != "llm-comply":
            code = "\n".join(
                re.findall(r"^```py\n(.*?)^```$", PAGE.read_text("utf-8"), re.M | re.S)
            )
            code = code.replace(f"http://{HOST}:8000/v1", url)
            failed = subprocess.call([programs / "python", "-c", code], env=environment) != 0
        for form in ("openai-chat", "open-responses") if args.only != "examples" else ():
            options = ["--format", form, "--base-url", url, "--api-key", "none", "--timeout", "300"]
            subprocess.call([programs / "llm-comply", *options], env=environment)
    sys.exit(failed)


if __name__ == "__main__":
    main()
