"""Recognises the classifiers that an earlier release built for what is now another grammar."""

import hashlib
import logging
from dataclasses import replace
from pathlib import Path

from psc_local.constraint import classifier_file
from psc_local.errors import ClassifierError
from psc_local.grammar.grammar import Grammar

# The SHA-256 of each bundled grammar's source in each release. Add to it after a release.
_RELEASED = {
    "af01ddae916c230b079958c9d0b5438533b38081bb5a1111253f29a46a0e151b": "go",
    "9fbd197c6b6e270e6443e99eef4f98756c254a52098ced7be4618f15705f1c95": "java",
    "d926ebbf0ed0041eccd559822f2de7f91939cd94d11d816a8a761e032328fb2f": "json",
    "3be46eb749dd7d1b0ca41f64b872c3e58e42e6706afb778be4169743273559a1": "sql",
}


def edition_in(classifier: Path, grammar: Grammar) -> Grammar:
    """The older edition of a bundled `grammar` that the file holds, or else `grammar` itself."""
    if grammar.name not in _RELEASED.values():
        return grammar
    try:
        stored, _ = classifier_file.read(classifier)
    except ClassifierError:
        return grammar
    digest = hashlib.sha256(stored.source.encode(errors="replace")).hexdigest()
    if (
        _RELEASED.get(digest) != grammar.name
        or stored.grammar == grammar.compiled.fingerprint
        or grammar is not Grammar.builtin(grammar.name)
    ):
        return grammar
    from psc_local.grammar.frontends.lark import read_lark

    spec = replace(read_lark(stored.source), presentation=grammar.spec.presentation)
    older = Grammar(spec, grammar.kind, stored.source)
    older.name = grammar.name
    logging.getLogger("psc_local").warning(
        "%s holds an older %s grammar, which is used; build it again for the present one",
        classifier,
        grammar.name,
    )
    return older


def is_earlier_reading(
    stored: classifier_file.Header, own: classifier_file.Header, grammar: Grammar
) -> bool:
    """Whether the file is for the same source and options, which a release lowered otherwise."""
    if (stored.kind, stored.options) != (own.kind, own.options):
        return False
    if grammar.python_type and grammar.python_type.was_read_as(stored.source):
        return True
    # A source does not tell what its parts or imported files held.
    imports = [line for line in own.source.splitlines() if line.lstrip().startswith("%import")]
    has_imports = own.kind == "lark" and any("%import common" not in line for line in imports)
    return stored.source == own.source and not has_imports and not grammar.spec.parts
