"""llama.cpp's notation for whole tokens: `<think>`, `<[7,10-12]>` and `!<...>`.

llguidance adds `<[^7,10-12]>` and `<[*]>`.
"""

from psc_local.grammar.frontends.source import Scanner
from psc_local.grammar.intermediate.pattern import merge_ranges
from psc_local.grammar.intermediate.spec import TokenSet

_MAX_TOKEN_ID = 2**32 - 1


def scan_token_set(scanner: Scanner) -> TokenSet:
    start = scanner.offset
    negated = scanner.take("!")
    if not negated and scanner.take("<[*]>"):
        return TokenSet(negated=True)
    if scanner.take("<["):
        negated ^= scanner.take("^")
        spans = [_id_range(scanner)]
        while scanner.take(","):
            spans.append(_id_range(scanner))
        if not scanner.take("]>"):
            raise scanner.source.error("expected ']>' after the token ids", scanner.offset)
        return TokenSet(ids=merge_ranges(spans), negated=negated)
    if found := scanner.match(r"<[^>\n]*>"):
        return TokenSet(names=(found[0],), negated=negated)
    raise scanner.source.error("expected a token such as <think>, <[123]> or !<think>", start)


def _id_range(scanner: Scanner) -> tuple[int, int]:
    start = scanner.offset
    first = _token_id(scanner)
    last = _token_id(scanner) if scanner.take("-") else first
    if last < first:
        raise scanner.source.error("this range of token ids runs backwards", start)
    return first, last


def _token_id(scanner: Scanner) -> int:
    start = scanner.offset
    found = scanner.match(r"0*([0-9]{1,11})")
    if not found or int(found[1]) > _MAX_TOKEN_ID:
        raise scanner.source.error(f"expected a token id from 0 to {_MAX_TOKEN_ID}", start)
    return int(found[1])
