"""Outside text and measured figures, made fit to show."""

from psc_local.interface.printable import printable

MUTED = "$foreground 65%"
_TAB = "    "


def shown(text: str) -> str:
    """Text that cannot act on the terminal. Wrap it in `Content`, or it is read as markup."""
    return printable(text).replace("\t", _TAB).encode(errors="backslashreplace").decode()


def one_line(text: str) -> str:
    return shown(text).replace("\n", " ")


def token_label(text: str) -> str:
    """A token's text, with its whitespace made visible."""
    return shown(text.replace("\t", "→").replace("\n", "↵").replace(" ", "·"))


def duration(seconds: float) -> str:
    """At most three digits and a unit."""
    value, unit = seconds * 1e6, "µs"
    for larger in ("ms", "s"):
        if value >= 999.5:
            value, unit = value / 1000, larger
    return f"{value:.{1 if value < 99.95 else 0}f} {unit}"


def percentage(share: float) -> str:
    if 0 < share < 0.00005:
        return "<0.01%"
    return f"{share:.{2 if share < 0.00995 else 1 if share < 0.9995 else 0}%}"
