"""The terminal interface behind `psc-local tui`."""


def run(
    model: str | None = None, grammar: str | None = None, chat_template: str | None = None
) -> None:
    """Take over the terminal until the user quits."""
    from .app import PscApp  # not at the top: the worker process has no use for Textual
    from .sources import TemplateOpener

    app = PscApp(model, grammar, TemplateOpener(chat_template))
    app.run()
    if app.return_code:
        raise SystemExit(app.return_code)
