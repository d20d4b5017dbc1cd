"""The back ends reach into their engines' private parts, so they run only where they were tried."""

from psc_local.errors import PscError


def require_tried(engine: str, version: str, tried: tuple[str, ...]) -> None:
    # What follows a plus names the build, as in 0.32.0+cpu.
    if version.partition("+")[0] not in tried:
        raise PscError(
            f"psc-local's back end has been tried with {engine} {', '.join(tried)}, and this is "
            f"{version}. It will not run where it might miss a constraint: install a tried "
            f"version, or start {engine} without psc-local"
        )
