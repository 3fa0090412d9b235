"""The package as users get it: installed outside the checkout, from a wheel or a git URL."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="lays out a POSIX venv")

ROOT = Path(__file__).parents[2]
TRAIN_EXTRA = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")


def call(*command, **keywords):
    return subprocess.run(command, check=True, capture_output=True, text=True, **keywords).stdout


@pytest.fixture
def source(tmp_path):
    """A git repository of the package as it stands."""
    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "threshgym", source / "threshgym", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = (
        "git",
        "-C",
        source,
        "-c",
        "user.name=test",
        "-c",
        "user.email=",
        "-c",
        "commit.gpgsign=false",
    )
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        call(*git, *arguments)
    return source


class Install:
    """A new venv that borrows its dependencies from this one, so that nothing is downloaded."""

    def __init__(self, folder, requirement):
        venv.create(folder, symlinks=True)
        self.folder, self.packages = folder, next(folder.glob("lib/*/site-packages"))
        self.borrow(lambda name: not name.startswith(TRAIN_EXTRA))
        pip = (
            "-m",
            "pip",
            "install",
            "--no-deps",
            "--no-index",
            "--no-build-isolation",
            "--no-compile",
        )
        call(folder / "bin/python", *pip, requirement)

    def borrow(self, wanted):
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if wanted(entry.name) and "threshgym" not in entry.name and entry.suffix != ".pth":
                (self.packages / entry.name).symlink_to(entry)

    def start(self, line, stdin=None, **variables):
        command, pipe = [self.folder / "bin/threshgym", *line.split()], subprocess.PIPE
        # Each install compiles afresh, which is quicker with less optimisation. With none, numba
        # cannot cache a function that calls another.
        environment = os.environ | {"NUMBA_OPT": "1"} | variables
        return subprocess.Popen(
            command,
            cwd=self.folder,
            env=environment,
            stdin=stdin,
            stdout=pipe,
            stderr=pipe,
            text=True,
        )


def result_of(child):
    out, err = child.communicate()
    assert child.returncode == 0, err
    assert "Cannot cache" not in err
    return json.loads(out)


def files_in(package):
    return {
        path.relative_to(package)
        for path in package.rglob("*.*")
        if "__pycache__" not in path.parts
    }


def ratios_of(child):
    return {row["name"]: row["ratio"] for row in result_of(child)["policies"]}


def assert_plays(install, **variables):
    player = install.start("play -n 2 --seed 0", subprocess.PIPE, **variables)
    out, err = player.communicate("30%\n1\n")
    assert player.returncode == 0, err
    assert "the optimal policy got" in out


def test_from_a_wheel_with_and_without_the_train_extra(source, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    install = Install(tmp_path / "venv", next(source.glob("dist/*.whl")))

    ratios = ratios_of(install.start("bench -n 20 --policy ppo --policy optimal --json"))
    assert ratios["ppo"] > 0.99 * ratios["optimal"]
    assert files_in(install.packages / "threshgym") == files_in(source / "threshgym")
    refused = install.start("train")
    assert "[train]" in refused.communicate()[1]
    assert refused.returncode == 2
    with pytest.raises(subprocess.CalledProcessError) as no_jax:
        call(install.folder / "bin/python", "-c", "import threshgym.gymnax", cwd=install.folder)
    assert "[jax]" in no_jax.value.stderr.splitlines()[-1]
    assert result_of(install.start("solve -n 1 --json"))["ratio"] == pytest.approx(1)
    assert_plays(install)

    install.borrow(lambda name: name.startswith(TRAIN_EXTRA))
    ratios = ratios_of(install.start("train -n 5 --steps 50000 --json"))
    assert ratios["agent"] > ratios["random"]


def test_from_a_git_url_into_a_folder_that_cannot_be_written(source, tmp_path):
    install = Install(tmp_path / "venv", f"git+{source.as_uri()}")
    # Root may write anywhere, but not into a file that stands where the cache folder would.
    for module in list(install.packages.glob("threshgym/**/__init__.py")):
        (module.parent / "__pycache__").touch()

    cache, solve = tmp_path / "cache", "solve -n 4 --distribution four_point --json"
    workers = [install.start(solve, XDG_CACHE_HOME=str(cache)) for _ in range(2)]
    homeless = install.start(solve, XDG_CACHE_HOME=os.devnull)
    for child in (*workers, homeless):
        assert result_of(child)["ratio"] == pytest.approx(0.99552238806)
    assert_plays(install, XDG_CACHE_HOME=str(cache))

    install.borrow(lambda name: name.startswith(TRAIN_EXTRA))
    compiled = {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}
    ratios = ratios_of(install.start("train -n 5 --steps 50000 --json", XDG_CACHE_HOME=str(cache)))
    assert ratios["agent"] > ratios["random"]
    assert compiled
    assert compiled == {path: path.stat().st_mtime_ns for path in compiled}
