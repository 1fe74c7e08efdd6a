"""Checks on arguments that only make sense together."""

from typing import TypeVar

from spatialdb.errors import BadArgument
from spatialdb.runner import Job

Value = TypeVar("Value")


def refuse_unless(applies: object, where: str, **arguments: object) -> None:
    """An argument that would be ignored is an error."""
    for name, value in arguments.items():
        if not applies and value not in (None, False):
            raise BadArgument(f"{name} is only for {where}", "Leave it out.")


def only_for(job: Job, applies: object, case: str, *arguments: str) -> None:
    """Unless the case applies, refuses those of the arguments that are not at their default."""
    fields = type(job).model_fields
    defaults = {name: fields[name].get_default(call_default_factory=True) for name in arguments}
    refuse_unless(applies, case, **{name: getattr(job, name) != default for name, default in defaults.items()})


def needed(value: Value | None, argument: str, case: str) -> Value:
    if value is None:
        raise BadArgument(f"{case} needs {argument}", f"Pass {argument} => ...")
    return value
