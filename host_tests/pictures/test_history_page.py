"""The report, from made-up entries."""

import base64
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

from made_up_history import DAY, KWH, MARCH_2021, SUNNY, day, episode, recorded, recovery
from pvid.health.history import History, Named, Reset
from pvid_trainer.health.history.entries import EPISODE_SHADE
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import Mark, Verdict

DAYS = [day(number) for number in range(3)]


class Page(HTMLParser):
    def __init__(self, *records, names=None, **options):
        super().__init__()
        self.tags, self.text = [], ""
        self.html = History(map(Named, names or range(len(records)), records), **options).page()
        self.feed(self.html.partition("</style>")[2])
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self.text += data

    def find(self, key, value):
        return [tag for tag in self.tags if tag.get(key) == value]

    def picture(self):
        """The first, by hour and column: its lightness, and NaN where it is clear."""
        address = self.find("tag", "img")[0]["src"]
        pixels = imread(io.BytesIO(base64.b64decode(address.partition(",")[2])))
        return np.where(pixels[..., 3], pixels[..., :3] @ [0.3, 0.6, 0.1], np.nan)

    def path(self, kind):
        return np.array(re.findall(r"(\d+) (\d+)", self.find("class", kind)[0]["d"]), dtype=float)


def test_names_stay_text_and_nothing_is_fetched():
    name = '"><script src=//example.invalid>{{ 7 * 7 }}</script>&amp;'
    entries = [*DAYS, recovery(1, 30_000), episode(1, MARCH_2021, energy=KWH)]
    for count in (2, 6):
        records = [recorded(entries, 1, recovery_s=MARCH_2021, recovery_ppm=1), *[recorded(DAYS)] * count]
        page = Page(*records, names=[name] * (count + 1), resets=[Reset(MARCH_2021, name, 3)], remarks=[name])
        assert page.text.count(name) == page.html.count("example.invalid") > 6
        assert not page.find("tag", "script")
        places = {f"#{tag['id']}" for tag in page.tags if "id" in tag}
        assert {tag["href"] for tag in page.tags if "href" in tag} <= places
        assert all(tag["src"].startswith("data:") for tag in page.tags if "src" in tag)


def test_it_opens_with_the_worst_and_what_to_do_and_then_keeps_its_order():
    records = recorded(DAYS), recorded(DAYS, Verdict.LOW_CURRENT, 60_000), recorded(DAYS, Verdict.NO_OUTPUT)
    page = Page(*records, names=["good", "dim", "dead"])
    said = (
        "^2 of 3 modules need attention.*dead No output since .* What to do: Check for snow.*"
        "dim Too little current .* costs 6.0 %.* What to do: Clean .*good Healthy .* What to do: Nothing.*"
        "Power by day and hour.*Trend.*Recoveries.*Episodes.*What could not be judged"
    )
    assert re.search(said, page.text)


@pytest.mark.parametrize("count", [20, 3650])
def test_shade_shows_through_clouds_at_its_hours_and_days(count):
    clouds, shade = np.random.default_rng(0).uniform(0.4, 1, count), np.ones(24)
    shade[9:11] = 2 / 3
    days = [day(n, power=SUNNY * clouds[n] * (shade if n >= count // 2 else 1)) for n in range(count)]
    season = episode(EPISODE_SHADE, days[count // 2].start_s)
    page = Page(recorded([*days, season], shade_loss_ppm=70_000, shaded_hours=3 << 9))
    picture = page.picture()
    marked = [float(re.search(r"top:([\d.]+)", tag["style"])[1]) for tag in page.find("class", "shade hour")]
    shaded = np.rint(np.multiply(marked, len(picture) / 100)).astype(int)
    assert f'style="top:{marked[0]}%">9 h<' in page.html
    # The day is symmetrical about noon.
    morning = picture[shaded].mean(axis=0) / picture[shaded + 4].mean(axis=0)
    before, after = np.array_split(morning, 2)
    assert before[:-1].min() > 0.98
    assert after[1:].max() < 0.85
    left, width = map(float, re.findall(r"[\d.]+", page.find("class", "shade")[1]["style"]))
    assert (left, width) == pytest.approx((50, 50), abs=0.3)


def test_days_with_no_reading_are_clear_and_counted():
    page = Page(recorded([day(3, 0), day(0), day(1), day(5), day(7)]))
    assert np.flatnonzero(np.isnan(page.picture()).all(axis=0)).tolist() == [2, 3, 4, 6]
    assert "no reading on 4 days" in page.text
    assert "longest gap was 3 days from 2021-03-03" in page.text


def test_the_line_of_the_rate_runs_through_the_days_and_inside_its_interval():
    days = [day(n, share_ppm=round(900_000 * (1 - 0.02 * (n / 365.25 - 0.5)))) for n in range(1500)]
    page = Page(recorded(days, rate_ppm=-20_000, rate_low_ppm=-24_000, rate_high_ppm=-19_000))
    dots, line, (low_first, low_last, high_last, _) = map(page.path, ("dots", "line", "interval"))
    assert line == pytest.approx(dots[[0, -1]], abs=3)
    assert line[1, 1] - line[0, 1] > 500
    assert (low_last[1] - low_first[1]) / (line[1, 1] - line[0, 1]) == pytest.approx(1.2, abs=0.01)
    assert high_last[1] < line[1, 1]
    heights = re.findall(r'top:([\d.]+)%">(\d+) %', page.html)
    assert np.interp(dots[len(dots) // 2, 1] / 10, *np.array(heights, dtype=float)[::-1].T) == pytest.approx(
        87.2, abs=0.1
    )


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (recorded(DAYS), "it takes two years, and the history has 3 days"),
        (recorded([day(0, share_ppm=UNKNOWN)]), "it takes days of good light"),
        (recorded([day(0), day(800)], days_compared=1), "only 1 day could be compared"),
        (recorded([], marks=Mark.NO_TIME), "the readings have no time"),
    ],
)
def test_it_says_why_there_is_no_rate(record, cause):
    page = Page(record)
    assert f"Trend There is no rate of ageing: {cause}" in page.text
    assert not page.find("class", "line")


def test_a_hundred_modules_and_ten_years_make_a_small_page_that_hides_no_fault():
    generator = np.random.default_rng(0)
    days = [day(n, power=SUNNY * generator.uniform(0.3, 1, 24)) for n in range(0, 3650, 10)]
    episodes = [episode(8, entry.start_s, entry.start_s + DAY, KWH) for entry in days[:10]]
    page = Page(*(recorded(days + episodes, 4 * (n >= 85), 50_000 * (n >= 85)) for n in range(100)))
    assert len(page.html) < 1_000_000
    assert len(page.find("tag", "img")) == 100
    assert page.html.partition("<details")[0].count('class="state fault"') == 15
    assert "500 earlier episodes are left out" in page.text
    assert page.text.count("no reading on") == 1


def test_a_page_of_nothing_claims_nothing():
    assert Page().text.startswith("No module is judged")
    assert "Still learning." in Page(recorded([], Verdict.LEARNING)).text
    assert Page(recorded([day(0, power=0 * SUNNY)])).picture().max() < 0.1


def test_a_healthy_module_says_at_once_what_could_not_be_judged():
    record = recorded(DAYS)
    record = record._replace(status=record.status._replace(judgeable=Verdict.MISMATCH | Verdict.NO_OUTPUT))
    opening = Page(record).text.partition("Power by day")[0]
    assert "could not be judged for series_resistance or low_current" in opening
