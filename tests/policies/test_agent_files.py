import base64
import io
import json
import os
import pickle
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import threshgym as tg
from threshgym.game.game import Game
from threshgym.policies.agents.agent import Agent
from threshgym.training import load_sb3

FIXTURES = Path(__file__).parents[1] / "fixtures" / "agents"
SOUND = (FIXTURES / "version-1.npz").read_bytes()


class Trap:
    """Unpickling this makes a folder."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def edited(header=None, /, **changes):
    with np.load(io.BytesIO(SOUND)) as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    arrays |= {"header": np.frombuffer(text.encode(), np.uint8)} | changes
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in (name for name, array in arrays.items() if array is not None):
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, arrays[name])
    return file.getvalue()


def test_a_version_1_file_plays_as_it_always_did():
    agent = tg.load_agent(FIXTURES / "version-1.npz")
    assert agent.game == Game(tg.Problem(3, {"values": [0, 1, 4], "probs": [0.5, 0.25, 0.25]}))
    assert (agent.name, agent.curve, agent.settings) == ("ppo", ((0, 0.5),), {"seed": 7})
    # The layers are relu([best - left, left]) and then 0.5 h0 - h1 + 0.25.
    actions, _ = agent.predict([[0, 1], [1.5, 0.5], [9, 0.5]])
    assert actions.tolist() == [[-0.75], [0.25], [1]]


def test_a_version_2_file_plays_as_it_always_did():
    agent = tg.load_agent(FIXTURES / "version-2.npz")
    laws = ["exponential", {"values": [0, 4], "probs": [0.75, 0.25]}, "exponential"]
    assert agent.game == Game(tg.Problem(variant="distinct", distributions=laws))
    # The one layer is best / 4 + log(left + 1/2) / 2.
    actions, _ = agent.predict([[1, 0.5, 0, 0, 0], [0, 1, 0, 0, 0]])
    assert actions[:, 0] == pytest.approx([0.25, np.log(1.5) / 2])


def test_the_stray_array_that_old_numpy_wrote_is_passed_over():
    stray = Agent.from_bytes(edited(allow_pickle=np.array(False)))
    assert stray.to_bytes() == Agent.from_bytes(SOUND).to_bytes()
    with np.load(io.BytesIO(stray.to_bytes())) as archive:
        assert "allow_pickle" not in archive


def test_a_newer_version_says_so():
    with pytest.raises(tg.InputError, match=r"version 3, newer .* Upgrade"):
        Agent.from_bytes(edited({"version": 3, "problem": "of a new shape"}))


def test_every_truncation_is_refused():
    for length in range(0, len(SOUND), 7):
        with pytest.raises(tg.InputError, match="truncated, corrupt"):
            Agent.from_bytes(SOUND[:length])


def test_a_changed_byte_is_refused_or_changes_nothing():
    original, refused = Agent.from_bytes(SOUND).to_bytes(), 0
    for place in range(0, len(SOUND), 3):
        damaged = bytearray(SOUND)
        damaged[place] ^= 1 << place % 8
        try:
            assert Agent.from_bytes(bytes(damaged)).to_bytes() == original
        except tg.InputError:
            refused += 1
    assert refused > len(SOUND) / 6


@pytest.mark.parametrize(
    ("header", "arrays", "cause"),
    [
        ({"format": "other"}, {}, "another format"),
        ({"version": "1"}, {}, "another format"),
        ({"problem": {"n": -1}}, {}, "n must be"),
        ({"problem": []}, {}, "corrupt"),
        ({"law": {"spec": "__import__('os')"}}, {}, "Cannot read the distribution"),
        ({"network": {"activation": "gelu", "squashed": False}}, {}, "activation"),
        ({"curve": [[1]]}, {}, "corrupt"),
        ({}, {"header": None}, "lacks 'header'"),
        ({}, {"header": np.frombuffer(b"[" * 100_000, np.uint8)}, "corrupt"),
        ({}, {"bias_1": None}, "lacks 'bias_1'"),
        ({}, {"weight_0": None, "weight_1": None}, "do not fit"),
        ({}, {"weight_0": np.zeros((3, 2), np.float32)}, "do not fit"),
        ({}, {"bias_0": np.full(2, np.nan, np.float32)}, "not finite"),
        ({}, {"law_probs": np.ones(3)}, "sum to 3"),
    ],
)
def test_wrong_contents_name_the_cause(header, arrays, cause):
    with pytest.raises(tg.InputError, match=cause):
        Agent.from_bytes(edited(header, **arrays))


def test_paths_that_hold_no_agent(tmp_path):
    for path, cause in (
        (tmp_path / "absent.npz", "No such file"),
        (tmp_path, "no agent"),
        (3, "path"),
    ):
        with pytest.raises(tg.InputError, match=cause):
            tg.load_agent(path)


def test_nothing_is_unpickled(tmp_path):
    with pytest.raises(tg.InputError, match="other than numbers"):
        Agent.from_bytes(edited(weight_0=np.array([Trap(tmp_path / "sprung")], object)))
    assert not (tmp_path / "sprung").exists()


def test_a_stable_baselines_zip_needs_trust(tmp_path):
    trap = base64.b64encode(pickle.dumps(Trap(tmp_path / "sprung"))).decode()
    policy = {":serialized:": trap, "__module__": "stable_baselines3.common.policies"}
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", json.dumps({"policy_class": policy}))
        archive.writestr("policy.pth", b"")
    with pytest.raises(tg.InputError, match=r"can run any code.*--trust-agent"):
        tg.load_agent(tmp_path / "model.zip")
    for trusted in (False, "no"):
        with pytest.raises(tg.InputError, match=r"can run any code.*--trust-agent"):
            load_sb3(tmp_path / "model.zip", tg.Problem(), trusted=trusted)
    assert not (tmp_path / "sprung").exists()


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    agent, path = Agent.from_bytes(SOUND), tmp_path / "agent.npz"
    path.write_bytes(b"old")
    agent.settings = {"not JSON": object()}
    with pytest.raises(TypeError):
        agent.save(path)
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"old")]


CAPPED = """
import resource, sys
import threshgym as tg
tg.load_agent(sys.argv[1])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26,) * 2)
for path in sys.argv[2:]:
    try:
        tg.load_agent(path)
    except tg.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its size from /proc")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    honest, understated, lying, other = (tmp_path / f"{name}.npz" for name in "abcd")
    with (
        zipfile.ZipFile(honest, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("header.npy", "w") as member,
    ):
        for _ in range(260):
            member.write(bytes(2**20))
    data = bytearray(honest.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 1000)
    understated.write_bytes(data)
    with zipfile.ZipFile(lying, "w") as archive, archive.open("header.npy", "w") as member:
        claim = {"descr": "<f8", "fortran_order": False, "shape": (2**31,)}
        np.lib.format.write_array_header_1_0(member, claim)
    with zipfile.ZipFile(other, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("header.npy", bytes(1000))

    paths = [FIXTURES / "version-1.npz", honest, understated, lying, other]
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    causes = ["unpacks to 260 MiB", "corrupt", "size that it claims", "NumPy never uses"]
    for cause, line in zip(causes, done.stdout.splitlines(), strict=True):
        assert cause in line
