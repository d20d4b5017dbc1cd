"""The captures of an answer, read only when they are asked for."""

from psc_local.constraint.token_captures import TokenCaptures
from psc_local.grammar.captures import CaptureReader, Captures
from psc_local.grammar.grammar import Grammar
from psc_local.vocabulary import Vocabulary


class Captured:
    """Follows the two lists in which a generation keeps its text and its tokens, as they grow."""

    def __init__(self, grammar: Grammar | None, vocabulary: Vocabulary) -> None:
        self._grammar, self._vocabulary = grammar, vocabulary
        self._pieces: list[str] = []
        self._reader: CaptureReader | TokenCaptures | None = None
        self._read = 0

    def read(self, pieces: list[str], tokens: list[int], final: bool) -> Captures:
        grammar = self._grammar
        if grammar is None or not grammar.capture_names:
            return Captures()
        if self._reader is None or pieces is not self._pieces:  # Going back starts new lists.
            self._pieces, self._read = pieces, 0
            # A token that a grammar names may have no text.
            by_token = bool(grammar.compiled.token_sets)
            self._reader = (
                TokenCaptures(grammar, self._vocabulary) if by_token else grammar.capture_reader()
            )
        if isinstance(self._reader, TokenCaptures):
            for token in tokens[self._read :]:
                self._reader.feed(token)
                self._read += 1
        else:
            self._reader.feed("".join(self._pieces[self._read :]))
            self._read = len(self._pieces)
        return self._reader.captures(final)
