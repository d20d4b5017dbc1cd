"""The interactive side of `chat`: reading messages and running slash commands."""

import sys
from collections.abc import Callable

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import NestedCompleter
from prompt_toolkit.filters import Condition
from prompt_toolkit.key_binding import KeyBindings
from prompt_toolkit.output import create_output

from psc_local.cli.chat_session import ChatSession
from psc_local.cli.options import report_dropped, schema_options
from psc_local.cli.terminal import say
from psc_local.errors import InputError, PscError
from psc_local.generation.saving import save_text
from psc_local.grammar.grammar import Grammar
from psc_local.interface.grammar_names import find_grammar
from psc_local.interface.printable import printable
from psc_local.suggest import suggest

_QUOTES = '"""'
_LEAVE = ("/exit", "/bye")
_HELP = f"""\
/grammar [NAME|FILE]  show or change the grammar
/model [NAME|FILE]    show or change the model
/clear                forget the conversation
/save FILE            write the last answer to a new file
/help                 show this
/exit, /bye           leave, as Ctrl-D does

Alt-Enter             start a new line
{_QUOTES} ... {_QUOTES}           a message of several lines
Up, Down, Ctrl-R      recall or search earlier messages
Ctrl-C                stop a reply"""


def converse(session: ChatSession) -> None:
    reader = _reader()
    _tell(f"{session.model.name}, writing {session.grammar.name}. /help lists the commands.")
    while True:
        try:
            message = reader.prompt().strip()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        if message.lower() in _LEAVE:
            return
        try:
            respond(session, message)
        except KeyboardInterrupt:
            say("stopped")
        except BrokenPipeError:
            raise
        except (PscError, OSError) as error:
            say(f"error: {error}")


def respond(session: ChatSession, message: str) -> None:
    """Run a command, or answer a message. One that opens with a comment is no command."""
    if message[:1] == "/" and message[1:2] not in ("/", "*"):
        name, *argument = message.split(maxsplit=1)
        if name.lower() not in _COMMANDS:
            hint = suggest(name, [*_COMMANDS, *_LEAVE]) or "; /help lists the commands"
            raise InputError(f"there is no command {name}{hint}")
        _COMMANDS[name.lower()](session, "".join(argument).strip("'\""))
        return
    if message.startswith(_QUOTES):
        message = message.removeprefix(_QUOTES).removesuffix(_QUOTES).strip("\n")
    if message:
        session.ask(message)
        _tell("")


def _reader() -> "PromptSession[str]":
    keys = KeyBindings()

    def is_quoting() -> bool:
        text = reader.default_buffer.text.strip()
        return text.startswith(_QUOTES) and not text[len(_QUOTES) :].endswith(_QUOTES)

    for binding in (keys.add("escape", "enter"), keys.add("enter", filter=Condition(is_quoting))):
        binding(lambda event: event.current_buffer.insert_text("\n"))
    names = {"/grammar": set(Grammar.builtin_names())}
    reader: PromptSession[str] = PromptSession(
        ">>> ",
        prompt_continuation="... ",
        key_bindings=keys,
        completer=NestedCompleter.from_nested_dict(dict.fromkeys([*_COMMANDS, *_LEAVE]) | names),
        complete_while_typing=False,
        reserve_space_for_menu=0,
        output=create_output(always_prefer_tty=True),
    )
    return reader


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _grammar(session: ChatSession, name: str) -> None:
    if name:
        grammar = find_grammar(name, schema_options(session.args))
        session.switch_grammar(grammar)
        report_dropped(grammar)
    _tell(f"Grammar: {session.grammar.name}")


def _model(session: ChatSession, name: str) -> None:
    if name:
        session.switch_model(name)
    _tell(f"Model: {session.model.name}, with a context of {session.model.context_size} tokens")


def _clear(session: ChatSession, _: str) -> None:
    session.history.clear()
    _tell("The conversation is forgotten.")


def _save(session: ChatSession, name: str) -> None:
    if not name:
        raise InputError("/save needs a file name")
    if session.last_answer is None:
        raise InputError("there is no answer to save yet")
    path = save_text(name, session.last_answer.text)
    _tell(
        f"Saved the last answer to {path}" + ("" if session.last_answer.valid else ", unfinished")
    )


_COMMANDS: dict[str, Callable[[ChatSession, str], None]] = {
    "/grammar": _grammar,
    "/model": _model,
    "/clear": _clear,
    "/save": _save,
    "/help": lambda session, argument: _tell(_HELP),
}
