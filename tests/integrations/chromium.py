"""Opening a page in headless Chromium."""

import os
import shutil
import subprocess

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --allow-file-access-from-files --hide-scrollbars"""


def dom_of(address, profile, *flags):
    """The page once its scripts have run. `profile` is a folder for the browser's own files."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "These tests need chromium on PATH."
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [chromium, *FLAGS.split(), *["--no-sandbox"] * as_root, f"--user-data-dir={profile}"]
    command += [*flags, "--dump-dom", address]
    return subprocess.check_output(command, encoding="utf-8", timeout=300)
