"""The whole demo runs once, from an installed wheel, in project/test_install.py."""

import click
import pandas as pd
import pytest

from pvid import track_history
from pvid.commands import demo, demo_roof
from pvid_trainer.learning import model_file
from support import pvid


def test_without_training_the_demo_generates_the_shipped_model(tmp_path, monkeypatch):
    step = demo._step

    def until_verify(title, command, *arguments):
        if command == "verify":
            raise click.exceptions.Exit(0)
        step(title, command, *arguments)

    monkeypatch.setattr(demo, "_step", until_verify)
    ran = pvid("demo", "--no-train", "-o", tmp_path)
    assert (ran.status, "pvid train" in ran.err) == (0, False)
    assert (tmp_path / "library/model.json").read_text() == model_file.to_text(model_file.shipped())


@pytest.mark.slow
def test_the_demos_history_shows_what_was_injected_and_nothing_else():
    history = track_history(demo_roof.log(), demo_roof.MODULE, series=demo_roof.SERIES)
    summary, episodes = pd.DataFrame(history.summary()).iloc[0], pd.DataFrame(history.episodes())
    assert (summary.verdict, summary.shade_hours) == ("healthy", "9-11")
    assert summary.rate_percent_per_year == pytest.approx(-demo_roof.AGEING_PERCENT_A_YEAR, abs=0.2)
    [outage] = episodes[episodes.fault == "no_output"].itertuples()
    assert outage.start.startswith(demo_roof.OUTAGE[0])
    assert set(episodes.fault) == {"shade", "no_output"}
    assert [day[:7] for day in history.recoveries()["day"]] == ["2023-09"]
