"""The tables of the applying, growth and vocabularies suites."""

from ..settings import Results
from .tables import NAMES, Row, Section, mean, megabytes, memory, ratio, seconds, table


def applying_section(results: Results) -> Section:
    run = results.get("gemma3")
    rows: list[Row] = []
    for case in run.get("cases", ()):
        way = min(case["numpy"], key=case["numpy"].get)
        gain = case["numpy"][way] / case["psc"]
        best = f"{mean([case['numpy'][way]])} (`{way}`)"
        rows.append([case["layout"], case["allowed"], mean([case["psc"]]), best, ratio(gain)])
    header = ["Layout", "Tokens allowed", f"psc-local ({run.get('instructions')})", "NumPy's best"]
    return {"applying": table([*header, "Speed-up"], rows)}


def growth_section(results: Results) -> Section:
    rows: list[Row] = []
    for series, work in (("length", "Tokens before"), ("depth", "Nesting depth")):
        for language in ("go", "json"):
            times = results.get("steps", language).get(series, {})
            rows.append([f"{work}, {NAMES[language]}", _series(times)])
    batches = results.get("batches").get("batch", {})
    each = {size: time / int(size) for size, time in batches.items()}
    rows.append(["Batch size, per sequence", _series(each)])
    runs = [run for run in results.runs.values() if "budget" in run]
    memory_rows = (
        [
            *(f"{run['budget'] >> 20} MiB", run["tokens"], megabytes(run["cached_bytes"])),
            *(memory(run), mean([run["mean_ns"]])),
        ]
        for run in runs
    )
    header = ["Cache budget", "Tokens", "Most cached", "Peak memory", "First-pass mean"]
    return {"growth": table(["Series", "Mean step"], rows) + "\n\n" + table(header, memory_rows)}


def _series(times: dict[str, float]) -> str:
    return "; ".join(f"{int(size):,}: {mean([time])}" for size, time in times.items()) or "failed"


def vocabularies_section(results: Results) -> Section:
    keys = [key.split("/") for key in results.runs]
    vocabularies, engines = (list(dict.fromkeys(names)) for names in zip(*keys, strict=True))
    rows = (
        [NAMES[name], *(seconds(results.get(name, engine).get("seconds")) for engine in engines)]
        for name in vocabularies
    )
    return {"vocabularies": table(["Vocabulary", *map(NAMES.get, engines)], rows)}
