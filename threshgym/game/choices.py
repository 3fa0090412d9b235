"""The words that each keyword takes, as types, so that a type checker catches a misspelling."""

from typing import Literal

VariantName = Literal["single", "multi", "free", "distinct", "several"]
ActionKind = Literal["quantile", "threshold", "discrete"]
ObservationKind = Literal["value", "rank"]
RewardKind = Literal["dense", "smooth", "expected", "realized"]
RenderMode = Literal["ansi", "rgb_array"]
