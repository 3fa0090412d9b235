"""Numbers for axes and sentences, in the user's units."""

from threshgym.evaluation.profile import Profile
from threshgym.game.game import Game
from threshgym.support.compiled import Floats

# Each suffix, its unit, and the least value that takes it. 1,250 is plainer than 1.25k.
SUFFIXES = (("T", 1e12, 1e12), ("G", 1e9, 1e9), ("M", 1e6, 1e6), ("k", 1e3, 1e4))

RATIO_AXIS = "ratio to the prophet"


def number(value: float, digits: int = 3) -> str:
    """`value` to this many digits, short enough for an axis: 0.05, 1,250, 80k or 2.5M."""
    rounded = float(f"{value:.{digits}g}")
    if rounded and not 1e-4 <= rounded < 1e15:
        return f"{rounded:.{digits}g}"
    # With fewer than four digits, 1,250 would take an exponent.
    spelling = f",.{max(digits, 4)}g"
    for suffix, unit, least in SUFFIXES:
        if rounded >= least:
            return f"{rounded / unit:{spelling}}{suffix}"
    return f"{rounded:{spelling}}"


def amount(value: float) -> str:
    """A value in the user's units, to six digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.6g}"


def percent(share: float) -> str:
    """A share, with a decimal where a whole number would read as none or all."""
    if 0 < share < 5e-4:
        return "under 0.1%"
    if 0 < share < 0.0095 or 0.995 < share < 0.9995:
        return f"{share:.1%}"
    return f"{share:z.0%}"


def distinct(values: Floats) -> list[str]:
    """Labels with the fewest digits, from three up, that tell these values apart."""
    labels = [number(value) for value in values]
    for digits in range(4, 16):
        repeated = [index for index, label in enumerate(labels) if labels.count(label) > 1]
        for index in repeated:
            labels[index] = number(values[index], digits)
    return labels


def capitalised(text: str) -> str:
    """`text` with a capital first letter. Unlike `str.capitalize`, this leaves the rest alone."""
    return text[:1].upper() + text[1:]


def row_labels(profile: Profile) -> list[str]:
    return ["nothing", *distinct(profile.best[1:])]


def clock(game: Game) -> str:
    """What a profile's columns count."""
    return "tests left" if game.variant.retests else "boxes left"
