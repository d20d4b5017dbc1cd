"""The tables and targets of the applying, growth and vocabularies suites."""

from ..settings import Results
from .tables import NAMES, Row, Section, mean, megabytes, memory, ratio, seconds, table

FLAT = 1.25
"""The most that a time may grow and still count as flat."""


def applying_section(results: Results) -> Section:
    run = results.get("gemma3")
    rows: list[Row] = []
    worst: dict[str, float] = {}
    for case in run.get("cases", ()):
        way = min(case["numpy"], key=case["numpy"].get)
        gain = case["numpy"][way] / case["psc"]
        worst[case["layout"]] = min(gain, worst.get(case["layout"], gain))
        best = f"{mean([case['numpy'][way]])} (`{way}`)"
        rows.append([case["layout"], case["allowed"], mean([case["psc"]]), best, ratio(gain)])
    header = ["Layout", "Tokens allowed", f"psc-local ({run.get('instructions')})", "NumPy's best"]
    part = Section({"applying": table([*header, "Speed-up"], rows)})
    work = "Applying to 262k logits, worst mask"
    part.target(work, "5x faster than NumPy's best", {**worst}, least=5)
    return part


def growth_section(results: Results) -> Section:
    part = Section()
    rows: list[Row] = []
    for series, work in (("length", "Tokens before"), ("depth", "Nesting depth")):
        growth: dict[str, float | None] = {}
        for language in ("go", "json"):
            times = results.get("steps", language).get(series, {})
            rows.append([f"{work}, {NAMES[language]}", _series(times)])
            growth[NAMES[language]] = _last_over_first(times)
        part.target(f"Step time by {series}", f"flat: within {FLAT}x", growth, most=FLAT)
    batches = results.get("batches").get("batch", {})
    each = {size: time / int(size) for size, time in batches.items()}
    rows.append(["Batch size, per sequence", _series(each)])
    linear = {"": _last_over_first(each)}
    part.target("Batches of 1 to 256", f"linear: each within {FLAT}x", linear, most=FLAT)
    runs = [run for run in results.runs.values() if "budget" in run]
    shares: dict[str, float | None] = {
        f"of {run['budget'] >> 20} MiB": run["cached_bytes"] / run["budget"] for run in runs
    }
    part.target("Cache memory", "within its budget", shares, most=1, form="{:.1%}")
    memory_rows = (
        [
            *(f"{run['budget'] >> 20} MiB", run["tokens"], megabytes(run["cached_bytes"])),
            *(memory(run), mean([run["mean_ns"]])),
        ]
        for run in runs
    )
    header = ["Cache budget", "Tokens", "Most cached", "Peak memory", "First-pass mean"]
    part.blocks["growth"] = (
        table(["Series", "Mean step"], rows) + "\n\n" + table(header, memory_rows)
    )
    return part


def _series(times: dict[str, float]) -> str:
    return "; ".join(f"{int(size):,}: {mean([time])}" for size, time in times.items()) or "failed"


def _last_over_first(times: dict[str, float]) -> float | None:
    return times[max(times, key=int)] / times[min(times, key=int)] if times else None


def vocabularies_section(results: Results) -> Section:
    keys = [key.split("/") for key in results.runs]
    vocabularies, engines = (list(dict.fromkeys(names)) for names in zip(*keys, strict=True))
    rows = (
        [NAMES[name], *(seconds(results.get(name, engine).get("seconds")) for engine in engines)]
        for name in vocabularies
    )
    return Section({"vocabularies": table(["Vocabulary", *map(NAMES.get, engines)], rows)})
