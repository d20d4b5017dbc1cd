"""The `psc-local` command."""

from psc_local.cli.dispatch import main

__all__ = ["main"]
