"""`psc-local models`."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from psc_local.cli import status
from psc_local.interface.printable import printable

if TYPE_CHECKING:
    from psc_local.models import ModelEntry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--paths", action="store_true", help="show each model's file")


def run(args: argparse.Namespace) -> int:
    from psc_local.models import list_models, user_config_path

    print(model_table(list_models(), paths=args.paths))
    print("\n* is the default. --model takes a name, a GGUF file or owner/repo:quant.")
    print(printable(f"Add your own in {user_config_path()}"))
    return status.OK


def model_table(entries: Sequence["ModelEntry"], *, paths: bool) -> str:
    rows = [("  NAME", "ON DISK", "PATH" if paths else "ABOUT")]
    for entry in entries:
        name = ("* " if entry.is_default else "  ") + entry.name
        about = str(entry.path or "") if paths else entry.description or f"from {entry.source}"
        rows.append((_one_line(name), _presence(entry), _one_line(about)))
    width = max(len(name) for name, _, _ in rows)
    return "\n".join(f"{name:<{width}}  {size:>8}  {about}".rstrip() for name, size, about in rows)


def _presence(entry: "ModelEntry") -> str:
    from rich.filesize import decimal

    if entry.on_disk:
        return decimal(entry.size or 0)
    return "missing" if entry.path else "no"


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ").replace("\t", " ")
