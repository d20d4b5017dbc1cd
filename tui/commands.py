"""Every command of the main screen, for its keys, the footer, the help and the palette."""

from textual.binding import Binding


def _command(key: str, action: str, name: str, about: str, *, show: bool = True) -> Binding:
    # With priority, the prompt's own editing keys do not hide these.
    return Binding(key, action, name, show=show, tooltip=about, priority=True)


COMMANDS = [
    Binding("enter", "generate", "Generate", tooltip="Answer the prompt", key_display="enter"),
    _command("escape", "stop", "Stop", "Stop the answer, the build or the download"),
    _command("tab", "inspect", "Inspect", "Move between the prompt and the tokens"),
    _command("ctrl+t", "compare", "Compare", "Run the same prompt and seed without the grammar"),
    _command("ctrl+r", "regenerate", "Regenerate", "Answer the last prompt again, with a new seed"),
    _command("ctrl+y", "copy", "Copy", "Copy the answer to the clipboard"),
    _command("ctrl+s", "save", "Save", "Write the answer to a new file"),
    _command("ctrl+o", "pick_model", "Model", "Pick a model", show=False),
    _command("ctrl+g", "pick_grammar", "Grammar", "Pick a grammar", show=False),
    _command("ctrl+l", "build", "Build", "Build the complete classifier", show=False),
    _command("f2", "settings", "Settings", "Change sampling, the seed and the token limit"),
    _command("f3", "edit_grammar", "Editor", "Type a grammar: schema, Lark, GBNF, regex, tables"),
    _command("f4", "sample", "Sample", "Put in the grammar's sample prompt", show=False),
    _command("f5", "toggle_check", "Check", "Compile answers, and mend their faults", show=False),
    _command("f1", "help", "Help", "Show the keys, and what the marks mean"),
    _command("ctrl+q", "app.quit", "Quit", "Leave, also in the middle of an answer"),
]
