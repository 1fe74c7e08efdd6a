"""Checks on arguments that only make sense together."""

from typing import TypeVar

from spatialdb.errors import BadArgument
from spatialdb.runner import Job

Value = TypeVar("Value")


def only_for(job: Job, applies: object, case: str, *arguments: str) -> None:
    """Unless the case applies, refuses those of the arguments that are not at their default."""
    fields = type(job).model_fields
    for argument in () if applies else arguments:
        if getattr(job, argument) != fields[argument].get_default(call_default_factory=True):
            raise BadArgument(f"{argument} is only for {case}", "Leave it out.")


def needed(value: Value | None, argument: str, case: str) -> Value:
    if value is None:
        raise BadArgument(f"{case} needs {argument}", f"Pass {argument} => ...")
    return value
