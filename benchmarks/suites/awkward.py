"""Counted words and ambiguous rules, and llama.cpp's own GBNF files beside its sampler."""

from ..process import isolated, merged
from ..settings import Results, Settings
from ..texts import open_vocabulary, tokenise
from .languages import replay_texts

VOCABULARY = "qwen2"
ENGINES = ("psc", "gbnf")
RUNS = 5
"""Of ours. A short first pass is at the mercy of the machine, so the median run counts."""

_ENGLISH = (
    "The harbour town woke slowly as the fishing boats returned from the northern banks and the "
    "gulls began their daily quarrel over scraps while merchants unlocked heavy shutters and "
    "children ran along the wet stones toward a school that stood on the hill above the market "
    "where their teacher had already written seven difficult problems on the board and was now "
    "drinking tea and looking out at the grey sea with an expression of great patience"
)
_JSON = '{"name": "Ada Lovelace", "born": 1815, "fields": ["maths", "engines"], "alive": false}'

# Each has its kind, its source and a text.
_OWN = {
    "`(\\w+ ?){1,100}`": ("regex", r"(\w+ ?){1,100}", _ENGLISH),
    "`(\\S+\\s*){1,100}`": ("regex", r"(\S+\s*){1,100}", _ENGLISH),
    "`(\\w{1,20} ?){10,100}`": ("regex", r"(\w{1,20} ?){10,100}", _ENGLISH),
    '`([a-zA-Z]+ " "?){1,100}`': ("gbnf", 'root ::= ([a-zA-Z]+ " "?){1,100}', _ENGLISH),
    '`e ::= e e | e "-" e | …`': (
        "gbnf",
        'root ::= e*\ne ::= e e | e "-" e | "-" e | "#" [^\\n]* | [a-z]+ | " "',
        _ENGLISH.lower().replace(" and ", " - ").replace("while", "# while"),
    ),
}
_TEXTS_BY_FILE = {
    "arithmetic": "width+2*(height-1)= area\nrate/12= monthly\n",
    "c": "int twice(int x){int y = x+x;if(y>10){y = 10;}return y;}",
    "chess": "1. e4 e5\n2. Nf3 Nc6\n3. Bb5 a6\n4. O-O Nf6\n",
    "english": _ENGLISH,
    "japanese": "港の町は ゆっくりと 目を覚まし 船が 北の海から 戻ってきた。",
    "json": _JSON,
    "json_arr": f"[\n{_JSON},\n{_JSON}]",
    "list": "- Buy flour and eggs\n- Mend the garden gate\n- Write to the harbour master\n",
}


def run(settings: Settings, results: Results) -> None:
    path = settings.vocabulary(VOCABULARY)
    llm, cases = open_vocabulary(path), dict(_OWN)
    for name, text in _TEXTS_BY_FILE.items():
        source = settings.llama_cpp_file("grammars", f"{name}.gbnf").read_text(encoding="utf-8")
        cases[f"{name}.gbnf"] = ("gbnf", source, text)
    for title, (kind, source, text) in cases.items():
        job = {"path": path, "kind": kind, "source": source, "texts": [tokenise(llm, text)]}
        job |= {"compile_limit": 20, "pass_limit": settings.size(2, 0.2)}
        for name in ENGINES:
            if name in settings.engines and (name == "psc" or kind == "gbnf"):
                count = settings.size(RUNS, 1) if name == "psc" else 1
                runs = [merged(isolated(replay_texts, name=name, **job)) for _ in range(count)]
                results.put(title, name, run={"runs": runs})
