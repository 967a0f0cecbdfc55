"""`traffic-stopped`, over days of requests that come at random."""

import random
from datetime import UTC, datetime

import pytest

from support.processes import pick

pytestmark = pytest.mark.large

MONDAY = datetime(2026, 3, 2, tzinfo=UTC).timestamp()


def office(day, hour):
    closes = (17, 18, 17.5, 17, 16, 0, 0)[day % 7]
    return 10 if 8 <= hour < closes else 0.02


def fading(day, hour):
    return 10 * max(0.001, 1 - abs(hour - 14) / 10)


def crawled_at_night(day, hour):
    return 60 if 2 <= hour < 2.5 + day % 2 else office(day, hour)


def alerts_over(sh, pack, requests_a_minute, days):
    chance, lines = random.Random(1), []
    for second in range(0, days * 86400, 2):
        if chance.random() < requests_a_minute(second // 86400, second % 86400 / 3600) / 30:
            time = datetime.fromtimestamp(MONDAY + second, UTC)
            lines.append(f'192.0.2.1 - - [{time:%d/%b/%Y:%T %z}] "GET / HTTP/1.1" 200 5\n')
    (sh / "access.log").write_text("".join(lines))
    result = sh.run("--use", pack, "access.log")
    assert result.status == 0, result.err
    return [each for each in result.records if "verdict" in each]


@pytest.mark.parametrize("pack", ["nginx", "apache"])
@pytest.mark.parametrize("site", [office, fading, crawled_at_night])
def test_nights_and_weekends_are_no_outage(sh, pack, site):
    assert alerts_over(sh, pack, site, days=9) == []


@pytest.mark.parametrize("pack", ["nginx", "apache"])
@pytest.mark.parametrize("site", [office, fading])
def test_an_outage_by_day_gives_one_alert(sh, pack, site):
    def with_outage(day, hour):
        return 0 if day == 1 and 11 <= hour < 12 else site(day, hour)

    alerts = alerts_over(sh, pack, with_outage, days=3)
    assert pick(alerts, "monitor") == [f"{pack}/traffic-stopped"]
    assert alerts[0]["time"].startswith(("2026-03-03T11:09", "2026-03-03T11:10"))
