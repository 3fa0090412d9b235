"""Run the tutorial, and write it with its outputs: `python docs/run_tutorial.py OUT.ipynb`."""

import sys
from pathlib import Path

import nbclient
import nbformat

from threshgym.support.files import write_text

notebook = nbformat.read(Path(__file__).with_name("tutorial.ipynb"), as_version=4)
nbclient.execute(notebook, record_timing=False, timeout=900)
write_text(sys.argv[1], nbformat.writes(notebook) + "\n")
