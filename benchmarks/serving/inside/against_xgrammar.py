"""`Grammar.from_structural_tag` against XGrammar itself."""

import itertools
import random

import xgrammar
from checking import finish, passes
from xgrammar.builtin_structural_tag import _structural_tag_registry

from psc_local import Grammar, GrammarError, Vocabulary

BYTES = [bytes([byte]) for byte in range(256)]
VOCABULARY = Vocabulary([*BYTES, b""], [256])
COMPILER = xgrammar.GrammarCompiler(
    xgrammar.TokenizerInfo([*BYTES, b"</s>"], stop_token_ids=[256]),
    max_threads=1,
    cache_enabled=False,
)
SHORT_TEXTS = ["".join(t) for length in range(6) for t in itertools.product("abc", repeat=length)]
PARAMETERS = {
    "type": "object",
    "properties": {
        "city": {"type": "string"},
        "unit": {"enum": ["c", "f"]},
        "days": {"type": "array", "items": {"type": "integer"}, "maxItems": 2},
    },
    "required": ["city", "days"],
}
TOOLS = [
    {"type": "function", "function": {"name": name, "parameters": PARAMETERS, "strict": True}}
    for name in ("weather", "tide")
]


def oracle(tag):
    matcher = xgrammar.GrammarMatcher(COMPILER.compile_structural_tag(tag))

    def accepts(text):
        matcher.reset()
        return all(map(matcher.accept_token, [*text.encode(), 256]))

    return accepts


def random_format(rng, depth, by_token):
    def word(least=1):
        return "".join(rng.choices("abc", k=rng.randint(least, 2)))

    def token():
        return ord(rng.choice("abc"))

    def inner():
        return random_format(rng, depth - 1, by_token)

    def tag(begin=""):
        if by_token:
            begin, end = ({"type": "token", "token": t} for t in (begin or token(), token()))
        else:
            begin, end = begin + word(0), rng.choice([word(), [word(), word(0)]])
        return {"type": "tag", "begin": begin, "content": inner(), "end": end}

    def tags(begin=""):
        flags = {key: rng.random() < 0.4 for key in ("at_least_one", "stop_after_first")}
        count = 1 if by_token else rng.randint(1, 2)  # XGrammar takes one for each trigger token.
        return {"tags": [tag(begin) for _ in range(count)], **flags}

    some = rng.randint(0, 1)
    leaves = {
        "const_string": lambda: {"value": word(0)},
        "regex": lambda: {"pattern": "a+c?"},
        "grammar": lambda: {"grammar": 'root ::= "b" | "a" root "c"'},
        "any_text": lambda: {"excludes": [word()] * some},
    }
    branches = {
        "sequence": lambda: {"elements": [inner(), inner()]},
        "or": lambda: {"elements": [inner(), inner()]},
        **dict.fromkeys(["optional", "star", "plus"], lambda: {"content": inner()}),
        "repeat": lambda: {"min": some, "max": rng.choice([-1, 1, 2]), "content": inner()},
        "tag": tag,
    }
    trigger, loop = token() if by_token else word(), rng.random() < 0.5
    if by_token:
        del branches["repeat"]  # Under it, XGrammar forgets a format's tokens, or crashes.
        excluded = {"exclude_tokens": [t for t in [token()] * some if t != trigger]}
        leaves = {"token": lambda: {"token": token()}}
        leaves |= dict.fromkeys(["exclude_token", "any_tokens"], lambda: excluded)
        branches["token_triggered_tags"] = lambda: {
            "trigger_tokens": [trigger],
            **tags(trigger),
            **excluded,
        }
        branches["token_dispatch"] = lambda: {
            "rules": [[trigger, inner()]],
            "loop": loop,
            **excluded,
        }
    else:
        excluded = {"excludes": [word()] * some}
        branches["tags_with_separator"] = lambda: {"separator": word(0), **tags()}
        branches["triggered_tags"] = lambda: {"triggers": [trigger], **tags(trigger), **excluded}
        branches["dispatch"] = lambda: {"rules": [[trigger, inner()]], "loop": loop, **excluded}
    kind, fields = rng.choice(list((branches if depth else leaves).items()))
    return {"type": kind, **fields()}


def generated_tags_have_the_same_texts():
    rng, compared, different = random.Random(0), 0, []
    for number in range(600):
        tag = {
            "type": "structural_tag",
            "format": random_format(rng, 1 + number % 2, number % 5 == 0),
        }
        try:
            accepts = oracle(tag)
        except RuntimeError:
            continue
        matcher = Grammar.from_structural_tag(tag).compile(VOCABULARY).matcher()
        for text in SHORT_TEXTS:
            ours = all(map(matcher.fork().advance, [*text.encode(), 256]))
            if ours != accepts(text):
                different.append((tag["format"], text, ours))
                break
        compared += 1
    assert not different, (len(different), sorted(different, key=lambda one: len(str(one)))[:8])
    return f"{compared} tags, each on all {len(SHORT_TEXTS)} texts of up to 5 letters"


def random_text(constraint, rng):
    """Mostly what the grammar forces or a random printable byte, then the shortest way out."""
    matcher, data = constraint.matcher(), []
    for _ in range(rng.randint(0, 40)):
        allowed = [byte for byte in [10, *range(32, 127)] if matcher.allows(byte)]
        step = matcher.forced_bytes() or (rng.sample(allowed, 1) if allowed else [])
        data += [byte for byte in step if matcher.advance(byte)]
    return bytes(data + matcher.shortest_completion()).decode()


def each_family_of_tool_calls():
    """We are stricter in places, so all our texts must pass XGrammar."""
    rng, refused, texts, wrong = random.Random(0), set(), 0, {}
    choices = ["auto", "required", {"type": "function", "function": {"name": "tide"}}]
    for family, choice, reasoning in itertools.product(_structural_tag_registry, choices, (0, 1)):
        tag = xgrammar.get_model_structural_tag(family, TOOLS, choice, reasoning=bool(reasoning))
        try:
            constraint = Grammar.from_structural_tag(tag).compile(VOCABULARY)
        except GrammarError as error:
            assert "only the styles" in str(error), error
            refused.add(family)
            continue
        accepts = oracle(tag)
        for text in (random_text(constraint, rng) for _ in range(20)):
            texts += 1
            if not accepts(text.replace("-0", "0")):  # XGrammar refuses that integer.
                wrong[family] = min(text, wrong.get(family, text), key=len)
    assert not wrong, wrong
    return f"{texts} texts of {len(_structural_tag_registry) - len(refused)}; not {sorted(refused)}"


if __name__ == "__main__":
    finish(map(passes, [generated_tags_have_the_same_texts, each_family_of_tool_calls]))
