"""Numbers for axes and sentences, in the user's units."""

from threshgym.evaluation.profile import Profile
from threshgym.game.game import Game
from threshgym.support.compiled import Floats

SUFFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


def number(value: float, digits: int = 3) -> str:
    """`value` to this many digits, short enough for an axis: 0.05, 1,250, 80k or 2.5M."""
    rounded = float(f"{value:.{digits}g}")
    if rounded and not 1e-4 <= rounded < 1e15:
        return f"{rounded:.{digits}g}"
    unit, suffix = next((pair for pair in SUFFIXES if rounded >= max(pair[0], 1e4)), (1, ""))
    return f"{rounded / unit:,.{max(digits, 4)}g}{suffix}"


def amount(value: float) -> str:
    """A value in the user's units, to six digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.6g}"


def percent(share: float) -> str:
    """A share, with a decimal where a whole number would read as none or all."""
    rounds_away = 0 < share < 0.0095 or 0.995 < share < 0.9995
    return "under 0.1%" if 0 < share < 5e-4 else f"{share:z.{int(rounds_away)}%}"


def distinct(values: Floats) -> list[str]:
    """Labels with the fewest digits, from three up, that tell these values apart."""
    labels = [number(value) for value in values]
    for digits in range(4, 16):
        pairs = zip(values, labels, strict=True)
        labels = [number(value, digits) if labels.count(old) > 1 else old for value, old in pairs]
    return labels


def row_labels(profile: Profile) -> list[str]:
    return ["nothing", *distinct(profile.best[1:])]


def clock(game: Game) -> str:
    """What a profile's columns count."""
    return "tests left" if game.variant.retests else "boxes left"
