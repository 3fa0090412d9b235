import numpy as np
import pytest
from playing import IDS, finite, make, make_vec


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
