"""Adds and drops imports in Go's text."""

import re

_COMMENT = r"//[^\n]*|/\*.*?\*/"
_PACKAGE_CLAUSE = re.compile(rf"(?:\s|{_COMMENT})*+package\s+\w+(?:[ \t]*//[^\n]*)?", re.DOTALL)
_DECLARATION = re.compile(rf"(?:[\s;]|{_COMMENT})*+import\b\s*(\(\n)?", re.DOTALL)
_SPEC = re.compile(r"""(?:[\w.]+[ \t]*)?["`][^"`]*["`][ \t]*;?""")


def with_import(text: str, path: str) -> str:
    package = _PACKAGE_CLAUSE.match(text)
    at = package.end() if package else 0
    declaration = _DECLARATION.match(text, at)
    if declaration and declaration[1]:
        at = declaration.end()
        while (spec := re.match(r'\s*"([^"]*)"\n', text[at:])) and spec[1] < path:
            at += spec.end()
        return f'{text[:at]}\t"{path}"\n{text[at:]}'
    if declaration and (alone := _SPEC.match(text, declaration.end())):
        specs = "".join(f"\t{s}\n" for s in sorted([alone[0].rstrip("; \t"), f'"{path}"']))
        return f"{text[: alone.start()]}(\n{specs}){';' * (';' in alone[0])}{text[alone.end() :]}"
    return f'{text[:at]}\n\nimport "{path}"{text[at:]}'


def without_import(text: str, at: int) -> str:
    """`at` is in the import's name or at its path."""
    spec = _SPEC.match(text, at)
    if spec is None:
        return text
    before, after = text[:at], text[spec.end() :]
    before = re.sub(r"(?:\bimport\s*|[ \t]*)(?:[\w.]+[ \t]+)?\Z", "", before, count=1)
    if before.endswith("\n"):
        after = re.sub(r"\A[ \t]*(?://[^\n]*)?\n", "", after)
    if (opening := re.search(r"\bimport\s*\(\s*\Z", before)) and re.match(r"\s*\)", after):
        before, after = before[: opening.start()], re.sub(r"\A\s*\)[ \t]*;?\n?", "", after)
    return before + (after.lstrip("\n") if before.endswith("\n\n") else after)
