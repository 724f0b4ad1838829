"""How every HTML page is rendered."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def page_environment(package: str, **options: Any) -> Environment:
    """Load a package's templates so that users' text stays text, and a wrong name fails."""
    return Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        **options,
    )
