"""Filling in an HTML template, with users' text escaped."""

from typing import Any

import jinja2


def render_template(package: str, name: str, /, **values: Any) -> str:
    """Return the template `name` of `package`, filled in with `values`.

    It may include the shared templates that lie beside this file.
    """
    folders = package, "bankucb._support"
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each, "") for each in folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name).render(**values)
