"""A database's tables in the system message."""

from psc_local.generation.loaded import LoadedModel
from psc_local.generation.prompt import Message
from psc_local.grammar.grammar import Grammar

# Of the room that the messages leave in the context.
TABLES_SHARE = 0.6


def with_tables(
    messages: list[Message], grammar: Grammar | None, model: LoadedModel
) -> list[Message]:
    """They follow a system message of the user's too: no query can be written without them."""
    if grammar is None or grammar.database is None:
        return messages
    from psc_local.database.showing import shown_tables

    def size(text: str) -> int:
        return len(model.tokenizer.continuation(text))

    # The model's own answers name tables too, but do not define them.
    said = "\n".join(m["content"] or "" for m in messages if m["role"] != "assistant")
    room = int((model.backend.context_size - size(said)) * TABLES_SHARE)
    tables = shown_tables(grammar.database, said, room, size)
    if not tables:
        return messages
    first, *rest = messages
    if first["role"] != "system":
        return [{"role": "system", "content": f"The database:\n{tables}"}, *messages]
    return [{**first, "content": f"{first['content']}\n\nThe database:\n{tables}"}, *rest]
