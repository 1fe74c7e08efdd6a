"""The arguments that describe a variogram model, and its fit."""

import math
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from spatialdb.errors import BadArgument
from spatialdb.methods.geostatistics.models import UNBOUNDED, Kind, Model, Structure
from spatialdb.runner import Job, Limit, Table, integer, number, text

from .._arguments import needed, only_for

LIKELIHOOD_POINTS = Limit("likelihood_points", 3000, "Points in a variogram model fitted by likelihood.")
MODEL = Table(
    "model",
    "The structures of the variogram model, which add up.",
    {
        "structure": integer("Its rank; 0 is the nugget."),
        "model": text("Its kind."),
        "sill": number("Its partial sill; for a linear or power model, its value at the range."),
        "range": number("Its scale in metres, along the angle."),
        "shape": number("The smoothness of a Matérn model, or the exponent of a power model."),
        "practical_range": number("The distance beyond which it leaves little or no correlation."),
    },
    key=("structure",),
)
PARAMETERS = {
    "nugget": "The variance between points that almost touch: measurement error and fine-scale variation.",
    "sill": "The variance that the first structure adds to the nugget, at long distances.",
    "range": "The scale of the first structure, in metres.",
    "angle": "The direction of the longest range, in degrees clockwise from north.",
    "ratio": "The shortest range over the longest: 1 is isotropy.",
}
_CANDIDATES: tuple[Kind, ...] = ("spherical", "exponential", "matern")


def _or_unknown(value: float | None) -> float:
    return math.nan if value is None else value


class WithModel(Job):
    model: Kind | None = None
    """The variogram model. By default the best fit among spherical, exponential and Matérn."""
    sill: NonNegativeFloat | None = None
    """The partial sill. Fitted if left out."""
    range: PositiveFloat | None = None
    """The scale, in metres. Fitted if left out; for linear and power models it is then 1."""
    nugget: NonNegativeFloat | None = None
    """The nugget. If left out, it is 0 when sills and ranges are all given, and fitted otherwise."""
    shape: Annotated[float, Field(gt=0, le=20)] | None = None
    """The smoothness of a Matérn model (1.5 by default), or the exponent of a power model (1, and below 2)."""
    nested_models: list[Kind] = Field(default_factory=list)
    """Further structures, added to the model."""
    nested_sills: list[NonNegativeFloat] = Field(default_factory=list)
    """Their partial sills. Fitted if left out."""
    nested_ranges: list[PositiveFloat] = Field(default_factory=list)
    """Their scales. Fitted if left out."""
    angle: float | None = None
    """The direction in which ranges hold, in degrees clockwise from north. Fitted if only ratio is given."""
    ratio: Annotated[float, Field(gt=0, le=1)] | None = None
    """The range across that direction, as a share of the range along it. Fitted if only angle is given."""
    anisotropic: bool = False
    """Whether to fit both the angle and the ratio."""

    @property
    def is_anisotropic(self) -> bool:
        return self.anisotropic or self.angle is not None or self.ratio not in (None, 1)

    def templates(self) -> list[Model]:
        """The models to choose from, with NaN for what is to be fitted."""
        if self.sill is not None or self.range is not None or self.nested_models:
            needed(self.model, "model", "a sill, a range or a nested model")
        kinds = {self.model, *self.nested_models}
        only_for(self, kinds & {"matern", "power"}, "Matérn and power models", "shape")
        only_for(self, self.model != "nugget", "a model other than nugget", "sill", "range", "nested_models")
        if "power" in kinds and (self.shape or 1) >= 2:
            raise BadArgument(f"a power model cannot have the exponent {self.shape:g}", "shape must be below 2.")
        if "nugget" in self.nested_models:
            raise BadArgument("every model has a nugget already", "Remove it from nested_models.")
        for argument in ("nested_sills", "nested_ranges"):
            if len(getattr(self, argument)) not in (0, len(self.nested_models)):
                raise BadArgument(f"{argument} does not match nested_models", "Give one value for each, or none.")
        return [self._template(kind) for kind in ((self.model,) if self.model else _CANDIDATES)]

    def _template(self, kind: Kind) -> Model:
        absent = [None] * len(self.nested_models)
        sills, ranges = [self.sill, *(self.nested_sills or absent)], [self.range, *(self.nested_ranges or absent)]
        listed = zip([kind, *self.nested_models], sills, ranges, strict=True)
        structures = [self._structure(*described) for described in listed if kind != "nugget"]
        is_given = structures and not any(math.isnan(s.sill + s.range) for s in structures)
        nugget = 0.0 if is_given and self.nugget is None else _or_unknown(self.nugget)
        model = Model((Structure("nugget", nugget), *structures))
        if self.is_anisotropic:
            return replace(model, angle=_or_unknown(self.angle), ratio=_or_unknown(self.ratio))
        return model

    def _structure(self, kind: Kind, sill: float | None, scale: float | None) -> Structure:
        shape = {"matern": self.shape or 1.5, "power": self.shape or 1.0}.get(kind, math.nan)
        return Structure(kind, _or_unknown(sill), scale or (1.0 if kind in UNBOUNDED else math.nan), shape)


def require_sill(templates: list[Model], case: str) -> None:
    if not all(template.is_bounded for template in templates):
        raise BadArgument(f"{case} needs a model with a sill", "Linear and power models have none: choose another.")


def structure_rows(model: Model) -> list[dict[str, Any]]:
    return [
        {"structure": rank, "model": s.kind, "sill": s.sill, "range": s.range if rank else None, "shape": s.shape}
        | {"practical_range": s.practical_range}
        for rank, s in enumerate(model.structures)
    ]


def parameters_of(model: Model) -> dict[str, float]:
    first = {name: getattr(s, name) for s in model.structures[1:2] for name in ("sill", "range")}
    return {"nugget": model.nugget} | first | ({"angle": model.angle, "ratio": model.ratio} if model.ratio != 1 else {})
