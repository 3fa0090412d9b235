import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageColor
from playing import IDS, finite, make, make_vec

from threshgym.envs.rendering import image
from threshgym.game.variants import VARIANTS


def test_text_shows_the_tests_and_hides_the_values_until_the_end():
    env = make("multi", n=3, budget=4, action="threshold", render_mode="ansi")
    env.reset(options={"values": [0.123, 2.345, 6.789]})
    for keywords in ({"threshold": 1}, {"threshold": 2}, {"threshold": 3, "retest": True}):
        env.step(env.unwrapped.action_for(**keywords))
    frame = env.render()
    assert all(part in frame for part in ("-*.", "X <= 1", "2 <= X <= 3", "Best so far: box 1"))
    assert not any(value in frame for value in ("0.123", "2.345", "6.789"))

    env.step(env.unwrapped.action_for(threshold=7))
    frame = env.render()
    assert all(part in frame for part in ("0.123", "2.345  chosen", "6.789  maximum"))


def test_an_image_depends_on_the_values_only_at_the_end():
    def frames(values):
        env = make(n=2, action="threshold", render_mode="rgb_array")
        env.reset(options={"values": values})
        return [env.render(), *(env.step(2) and env.render() for _ in values)]

    ours, theirs = frames([3.0, 1.0]), frames([2.5, 0.5])
    assert [np.array_equal(*pair) for pair in zip(ours, theirs, strict=True)] == [True, True, False]
    assert not np.array_equal(ours[0], ours[1])


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize(
    "keywords",
    [{"n": 1, "distribution": finite([5], [1])}, {"n": 250, "distribution": "pareto(b=1.2)"}],
)
def test_frames_keep_their_size(variant, keywords):
    images, texts = (
        make_vec(variant, 2, render_mode=mode, **keywords) for mode in ("rgb_array", "ansi")
    )
    images.reset(seed=0), texts.reset(seed=0)
    for step in range(keywords["n"] + 1):
        if step % 125 == 0 or step == keywords["n"]:
            assert [(each.shape, each.dtype) for each in images.render()] == [
                ((400, 768, 3), np.uint8)
            ] * 2
            assert all(5 < len(text.splitlines()) < 25 for text in texts.render())
        actions = images.action_space.sample()
        images.step(actions), texts.step(actions)


def asked(env):
    """The line of a text frame that tells of the last step."""
    return env.render().splitlines()[-2]


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_every_frame_says_what_was_asked_and_answered(variant):
    env = gym.make(variant.env_id, n=6, action="threshold", render_mode="ansi")
    values = [0.3, 2.5, 1.2, 0.1, 1.9, 0.7]
    for _ in range(2):
        env.reset(options={"values": values})
        assert "Is box" not in env.render()
        for box, value in enumerate(values):
            threshold = 0.5 + 0.25 * box
            env.step(env.unwrapped.action_for(threshold=threshold))
            answer = "Yes, it passed." if value >= threshold else "No, it failed."
            assert asked(env) == f"Is box {box} at least {threshold:g}? {answer}"


@pytest.mark.parametrize("variant", ["multi", "free"])
def test_the_order_of_two_tests_of_one_box_shows(variant):
    def last_line(*thresholds):
        env = make(variant, n=3, action="threshold", render_mode="ansi")
        env.reset(options={"values": [2, 0, 0]})
        for threshold in thresholds:
            env.step(env.unwrapped.action_for(threshold=threshold, box=0))
        return asked(env)

    assert last_line(1, 3) == "Is box 0 at least 3? No, it failed."
    assert last_line(3, 1) == "Is box 0 at least 1? Yes, it passed."


def test_tests_that_no_threshold_describes_are_told_as_they_are():
    coin = finite([0, 1], [0.5, 0.5])
    env = make(n=3, distribution=coin, render_mode="ansi")
    env.reset(options={"values": [0, 0, 0]})
    env.step(env.unwrapped.action_for(quantile=0.2))
    assert asked(env) == "Is box 0 in the top 20% (ties at 1 fall at random)? No, it failed."
    env.step(env.unwrapped.action_for(quantile=0.5))
    assert asked(env) == "Is box 1 at least 1? No, it failed."

    env = make(n=3, distribution=coin, action="threshold", render_mode="ansi")
    env.reset(seed=0)
    env.step(7)
    assert asked(env) == "Is box 0 above every possible value? No, it failed."
    assert "+" not in env.render().splitlines()[1]

    env = make("multi", n=3, distribution="four_point", action="discrete", render_mode="ansi")
    env.reset(seed=0)
    env.step(env.unwrapped.action_masks().argmax())
    env.step(env.unwrapped.action_masks().argmin())
    assert "masked" in asked(env)
    assert "just tested" not in env.render()


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_a_box_that_is_worse_than_an_untested_one_is_not_called_best(variant):
    env = gym.make(variant.env_id, n=6, action="threshold", render_mode="ansi")
    env.reset(options={"values": [0.1, 9, 0.1, 0.1, 0.1, 0.1]})
    env.step(env.unwrapped.action_for(threshold=0.2))
    assert "Best so far" not in env.render()
    assert "-....." in env.render()
    env.step(env.unwrapped.action_for(threshold=8))
    assert "Best so far: box 1," in env.render()


def test_the_image_draws_the_threshold_where_the_bar_ends():
    env = make(n=2, action="threshold", render_mode="rgb_array")

    def rows_of(colour):
        column = env.render()[image.TOP : image.BOTTOM, (3 * image.LEFT + image.RIGHT) // 4]
        return np.flatnonzero((column == ImageColor.getrgb(colour)).all(axis=1))

    heights = []
    for threshold in (1, 2, 3):
        env.reset(options={"values": [0.5, 0.5]})
        assert not len(rows_of(image.THRESHOLD))
        env.step(threshold)
        line = rows_of(image.THRESHOLD)
        assert line.max() + 1 == rows_of(image.BARS["failed"]).min()
        heights.append(image.BOTTOM - image.TOP - line.mean())
    assert heights == pytest.approx(np.multiply([1, 2, 3], heights[2] / 3), abs=1.5)
