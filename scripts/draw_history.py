"""Make the README's picture: the top of the demo's report, as Chromium shows it.

python scripts/draw_history.py
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pvid
from pvid.commands import demo_roof

WIDTH, HEIGHT = 1040, 1300
OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
)

if __name__ == "__main__":
    chromium = shutil.which("chromium") or sys.exit("this needs Chromium: apt install chromium")
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        pvid.track_history(demo_roof.log(), demo_roof.MODULE, series=demo_roof.SERIES).write_report(page)
        flags = [
            *("--headless", "--disable-gpu", "--no-first-run", "--hide-scrollbars", *OFFLINE),
            *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
            f"--user-data-dir={folder}/profile",
            f"--window-size={WIDTH},{HEIGHT}",
            f"--screenshot={Path(__file__).resolve().parents[1] / 'docs' / 'history.png'}",
        ]
        subprocess.run([chromium, *flags, page.as_uri()], check=True)
