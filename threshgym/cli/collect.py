"""`threshgym collect`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from threshgym.cli.options import Setting, count_option, name_option, tell, with_setting
from threshgym.support.errors import InputError
from threshgym.support.files import check_writable

if TYPE_CHECKING:
    from threshgym.game.game import Game
    from threshgym.policies.registry import PolicyName


@with_setting
def collect(
    setting: Setting,
    out: Annotated[Path, Option(metavar="FILE.npz", help="Write the episodes here.")],
    policy: Annotated[
        str | None, name_option(help="The policy to log.  [default: optimal]")
    ] = None,
    agent: Annotated[
        Path | None,
        Option(metavar="FILE", help="Log this agent instead. Its own env is then the default."),
    ] = None,
    trust_agent: Annotated[
        bool, Option("--trust-agent", help="Allow an SB3 zip, which can run code as it loads.")
    ] = False,
    epsilon: Annotated[
        float | None, Option(metavar="P", help="The probability of a random discrete action.")
    ] = None,
    noise: Annotated[
        float | None, Option(metavar="STD", help="Add normal noise to continuous actions.")
    ] = None,
    episodes: Annotated[int, count_option(help="How many to log.")] = 1000,
    seed: Annotated[int, Option(help="Fixes the boxes and the random actions.")] = 0,
) -> None:
    """Log a policy's episodes, with each action's probability and the policy's true value."""
    import threshgym as tg
    from threshgym.evaluation.result import describe
    from threshgym.optimum.brackets import bracket_of

    if policy and agent:
        raise InputError("Give either --policy or --agent, and not both.")
    check_writable(out, inputs=[*setting.files, agent])
    game, player = setting.with_agent(agent, trusted=trust_agent)
    player = player or tg.make_policy(cast("PolicyName", policy or "optimal"), game)

    _check_exploration(game, epsilon, noise)
    explores = bool(epsilon or noise)
    if explores:
        player = _exploring(player, game, epsilon or 0.0, noise)
    data = tg.collect(player, game, episodes, deterministic=not explores, seed=seed)
    data.save(out)
    print(game)
    print(f"The policy's {describe(data.truth, bracket_of(game))}")
    tell(f"Wrote {episodes:,} episodes to {out}.")


def _check_exploration(game: "Game", epsilon: float | None, noise: float | None) -> None:
    if epsilon is not None and game.action != "discrete":
        raise InputError(
            "--epsilon is for discrete actions. Add --action discrete, or use --noise."
        )
    if noise is not None and game.action == "discrete":
        raise InputError("--noise is for continuous actions. Use --epsilon with discrete ones.")
    if epsilon is not None and not 0 <= epsilon <= 1:
        raise InputError(f"--epsilon must be from 0 to 1, not {epsilon:g}.")
    if noise is not None and not 0 <= noise < math.inf:
        raise InputError(f"--noise must be a finite number of 0 or more, not {noise:g}.")


def _exploring(player: Any, game: "Game", epsilon: float, noise: float | None) -> Any:
    """`player` with epsilon-greedy or Gaussian exploration, as a policy of known probabilities."""
    import numpy as np

    import threshgym as tg
    from threshgym.adapters.actor import Actor
    from threshgym.game.episodes import Episodes
    from threshgym.policies.baselines.uniform import Random
    from threshgym.truth.values import quickened

    actor = Actor(quickened(player) if noise else player, game)
    start = Episodes.started(game, 1).observe()
    if actor.has_chances or not actor.repeats(start):
        raise InputError("This policy is random or has a memory. Leave out --epsilon and --noise.")
    if noise:
        return tg.gaussian_policy(lambda observations: (actor(observations), noise))

    uniform = Random(game)

    def probabilities(observations: Any) -> Any:
        is_greedy = actor(observations) == np.arange(actor.space.n)
        return epsilon * uniform.chances(observations)[0] + (1 - epsilon) * is_greedy

    return tg.categorical_policy(probabilities)
