"""What `threshgym play` tells a player before the first test, and when asked for help."""

from threshgym.distributions.reading import counted
from threshgym.game.game import Game
from threshgym.reports.labels import amount


def goal(game: Game) -> str:
    """The aim and the rules."""
    problem = game.problem
    if problem.choose > 1:
        aim = f"end up with the {problem.choose:,} most valuable of {game.n:,} boxes"
        taken = f"the {problem.choose:,} boxes with the highest expected values"
    else:
        boxes = "1 box" if game.n == 1 else f"{game.n:,} boxes"
        aim = f"end up with the most valuable of {boxes}"
        taken = "the box with the highest expected value"

    source = f"{game.law.name}, whose mean is {amount(game.law.mean)}"
    if game.variant.own_laws:
        source = "a distribution of its own"

    tests = counted(problem.budget, "test")
    if game.variant.any_order:
        turns = f"You have {tests}, for any boxes in any order."
    elif game.variant.retests:
        turns = f"You have {tests}. Each goes to the next new box, or to the last box again."
    else:
        turns = "You test each box once, in turn."
    return (
        f"Your goal is to {aim}. Each holds a hidden value, drawn from {source}. A test tells "
        f"only whether a box holds at least the threshold that you name. {turns} At the end you "
        f"get {taken}.\n\n"
        "After each test you see its regret: what it loses on average against the optimal test, "
        "as a share of what a prophet gets, who sees every value."
    )


def instructions(game: Game) -> str:
    """What can be typed."""
    usual_quantile = max(1 / (game.scale + 1), game.floor)
    threshold = float(game.law.isf(usual_quantile))
    rounded = float(f"{threshold:.2g}")
    # A round number makes a better example, unless the result of testing it is certain.
    if 0 < game.law.mass_above(rounded) < 1:
        threshold = rounded
    share = "the top 5% of all the boxes' values" if game.variant.own_laws else "the top 5%"
    sentences = [f"Type a threshold, such as {amount(threshold)}, or 5% to test for {share}."]
    if game.variant.retests:
        which = "any box" if game.variant.any_order else "the last box again"
        sentences.append(f"That tests a new box. To test {which}, put its number first: 0 5%.")
    sentences.append("Type help to see this again, or quit to stop.")
    return " ".join(sentences)
