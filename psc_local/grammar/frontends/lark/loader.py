"""Runs Lark's loader, and gives each of its complaints a file, a line and a column."""

import os
import re
from pathlib import Path
from typing import Any, TypeAlias

from lark import Token, Tree
from lark.exceptions import LarkError, UnexpectedInput
from lark.load_grammar import GrammarBuilder, PackageResource, stdlib_loader

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.file import LarkFile
from psc_local.suggest import suggest
from psc_local.textfile import read_text

MAX_LARK_IMPORTS = 64

LarkTree: TypeAlias = Tree[Any]

_NAME_IN_MESSAGE = re.compile(
    r"['`](\w+)['`]|(?:(?:extend|nonexisting|with) (?:rule|terminal)|for|Parameter|:) "
    r"(?!with |conflicts )(\w+)"
)


class LarkGrammar:
    """The definitions of a file and of all that it imports, as Lark's syntax trees."""

    def __init__(self, text: str, path: Path | None) -> None:
        self.main = LarkFile(text, None if path is None else str(path))
        self._files = [self.main]
        self._has_folder = path is not None
        builder = GrammarBuilder(import_paths=[self._import])
        try:
            builder.load_grammar(self.main.source.text, os.path.abspath(path or "grammar"))
            grammar = builder.build()
        except GrammarError:
            raise
        except RecursionError:
            raise self.error("terminals are nested too deeply for Lark", "", LimitError) from None
        except (LarkError, AssertionError, AttributeError, TypeError, ValueError) as error:
            raise self._explain(error) from None
        self.rules = {str(name): (params, tree) for name, params, tree, _ in grammar.rule_defs}
        self.terminals: dict[str, tuple[LarkTree | None, int]] = {
            str(name): definition for name, definition in grammar.term_defs
        }
        self.ignored = set(grammar.ignore)

    def error(
        self, reason: str, name: str, kind: type[GrammarError] = GrammarError
    ) -> GrammarError:
        """An error at the last definition of `name`, or else where it is first mentioned."""
        # Lark prefixes imported names with their module's.
        own_name = name.rpartition("__")[2]
        for spelling in (name, "_" * name.startswith("_") + own_name):
            for file in self._files:
                offset = file.definitions.get(spelling, file.mentions.get(spelling))
                if offset is not None:
                    return file.source.error(reason, offset, kind)
        return self.main.source.error(reason, 0, kind)

    def error_at(
        self, reason: str, token: Token, shift: int = 0, kind: type[GrammarError] = GrammarError
    ) -> GrammarError:
        offset = token.start_pos or 0
        holders = (file for file in self._files if file.source.text.startswith(token, offset))
        return next(holders, self.main).source.error(reason, offset + shift, kind)

    def _import(self, folder: str | PackageResource | None, name: str) -> tuple[Any, str]:
        module = Path(name).stem
        importer = next((f for f in reversed(self._files) if module in f.imports), self.main)
        offset = importer.imports.get(module, 0)
        if len(self._files) > MAX_LARK_IMPORTS:
            reason = f"imports form a cycle or pass MAX_LARK_IMPORTS ({MAX_LARK_IMPORTS})"
            raise importer.source.error(reason, offset, LimitError)
        if isinstance(folder, str) and not self._has_folder:
            raise importer.source.error(
                "a relative %import needs a grammar loaded from a file", offset
            )
        try:
            if isinstance(folder, str):
                place: Any = os.path.join(folder, name)
                text = read_text(place) if os.path.isfile(place) else None
            else:
                place, text = stdlib_loader(folder, name)
        except OSError:
            text = None
        if text is None:
            hint = "" if folder else f"; a file beside this one is imported as .{module}"
            raise importer.source.error(f"cannot find {name} to import{hint}", offset)
        self._files.append(LarkFile(text, place if isinstance(place, str) else name))
        return place, self._files[-1].source.text

    def _explain(self, error: Exception) -> GrammarError:
        unexpected = error if isinstance(error, UnexpectedInput) else error.__context__
        if isinstance(unexpected, UnexpectedInput):
            return self._syntax_error(unexpected, str(error))
        message = str(error).partition("\n")[0]
        if "?rule modifier" in message:
            inlined = re.search(r"(?m)^[ \t]*!?\?!?(_\w+)", self._files[-1].source.text)
            return self.error(message, inlined[1] if inlined else "")
        if not isinstance(error, LarkError):
            reason = message or "a terminal is built from one that is only declared"
            return self.error(f"Lark cannot load this grammar: {reason}", "%declare")
        found = _NAME_IN_MESSAGE.search(message)
        name = found[1] or found[2] if found else ""
        if "not defined" in message:
            message += suggest(name, self.main.definitions.keys() - {name})
        return self.error(message, name)

    def _syntax_error(self, unexpected: UnexpectedInput, message: str) -> GrammarError:
        source = self._files[-1].source
        offset = min(unexpected.pos_in_stream or 0, len(source.text))
        if diagnosis := re.match(r"(.*), at line \d+ column", message):
            return source.error(diagnosis[1][0].lower() + diagnosis[1][1:], offset)
        found = source.text[offset : offset + 20].partition("\n")[0]
        return source.error(f"unexpected {found!r}" if found else "unexpected line end", offset)
