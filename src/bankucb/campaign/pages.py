"""Filling in the page of a plan or an evaluation, in which users' text stays text."""

from typing import Any

import jinja2


def render_template(package: str, name: str, /, **values: Any) -> str:
    """The template `name` in `package`, which may include the shared style.html."""
    folders = package, "bankucb.analysis.report"
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each, "") for each in folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name).render(**values)
