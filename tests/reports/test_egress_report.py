"""`crowd-gym report`: its figures, its refusals, and its page in a real browser."""

import base64
import contextlib
import io
import json
import os
import re
import shutil

import gymnasium as gym
import numpy as np
import pytest
import shapely
import tomli_w
from scipy import stats

import crowd_gym
import crowd_gym.plans
from crowd_gym.adapters.scenarios import read_scenario
from crowd_gym.cli import main
from crowd_gym.core.scene import Scene
from crowd_gym.physics.engine.space import Space
from crowd_gym.reports import estimates, report, service, study, usage
from crowd_gym.reports.cases import Case, read_cases
from crowd_gym.reports.congestion import Congestion
from crowd_gym.reports.runs import measure_run
from crowd_gym.sweeps.jobs import Job, Outcome, code_digest, execute
from crowd_gym.sweeps.pools import LocalPool
from crowd_gym.sweeps.store import Store

from worlds import UTM, two_floors

MARKUP = "<img src=x onerror=alert(1)>"
SCRIPT = "</script></svg></pre><b>{{ 7 * 7 }}"
ROOM = f"""
env = "CrowdEvacuation-v0"
[plan]
walkable = "POLYGON ((0 0, 8 0, 8 2, 10 2, 10 3, 8 3, 8 5, 0 5, 0 0))"
[[plan.exits]]
name = "{MARKUP}"
area = "POLYGON ((9.5 2, 10 2, 10 3, 9.5 3, 9.5 2))"
[[plan.exits]]
name = "{SCRIPT}"
area = "POLYGON ((0 0, 0.3 0, 0.3 0.3, 0 0.3, 0 0))"
[[plan.crowds]]
area = "POLYGON ((5 1, 8 1, 8 4, 5 4, 5 1))"
count = 45
delay = [4, 6]
exit = "{MARKUP}"
"""
STATION = f"""
format_version = 3
env = "CrowdEvacuation-v1"
title = "{MARKUP}"
author = "A. Engineer"
date = 2031-04-05
[plan]
walkable = [[-30, 0], [12, 0], [12, 5], [-30, 5]]
exits = [
  {{ name = "near", line = [[12, 2], [12, 2.8]] }},
  {{ name = "far", line = [[-30, 2], [-30, 3]] }},
]
queues = [{{ name = "desk", line = [[9, 4], [3, 4]], service_time = 2 }}]
journeys = [{{ name = "trip", stages = ["desk", ["near", "far"]] }}]
lines = [{{ name = "middle", line = [[10.5, 0], [10.5, 5]] }}]
areas = [{{ name = "start", area = [[-1, 0], [5, 0], [5, 5], [-1, 5]] }}]
[[plan.crowds]]
area = [[0, 0], [4, 0], [4, 3], [0, 3]]
count = 20
delay = [1, 3]
journey = "trip"
"""


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["report", *map(str, words), "--json"]) == 0
    return json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "room.toml"
    path.write_text(ROOM)
    return path


@pytest.fixture(scope="module")
def made(room):
    return command(
        room, "--runs", 4, "--seed", 3, "--workers", 1, "--out", room.with_suffix(".html")
    )


@pytest.fixture
def here(monkeypatch, threads):
    """Run the jobs in this process, which saves starting workers."""
    monkeypatch.setattr(study, "run_jobs", lambda jobs, **_: [execute(job) for job in jobs])


@pytest.fixture(scope="module")
def browser():
    names = [
        os.environ.get("CROWD_GYM_BROWSER", ""),
        "chromium",
        "chromium-browser",
        "google-chrome",
    ]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH, or in CROWD_GYM_BROWSER")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        no_network = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=program, args=no_network)


def test_the_figures_are_those_of_single_runs(room, made):
    times = []
    for seed in range(3, 7):
        env, done = crowd_gym.load(room), False
        env.reset(seed=seed)
        while not done:
            _, _, done, _, info = env.step(np.zeros(env.action_space.shape))
        times.append(info["clearance_time"])
    assert made["runs"] == 4 and made["clearance_times"] == times and len(set(times)) > 1
    assert made["clearance_time_mean"] == pytest.approx(np.mean(times))
    assert made["clearance_time_p95"] == max(times)
    assert made["exits"] == {MARKUP: 45, SCRIPT: 0} and made["peak_force_max"] is None
    # They wait at 5 /m2 for 4 s or more.
    place = made["congestion"][0]
    assert 5 <= place["x"] <= 8.5 and 1 <= place["y"] <= 4 and place["near"] == f"exit {MARKUP}"
    assert place["runs"] == 4 and 4 <= place["seconds_mean"] <= place["seconds_max"] < max(times)


def test_stored_runs_are_not_made_again(room, made, monkeypatch):
    monkeypatch.delattr(LocalPool, "_submit")
    page = room.with_suffix(".html")
    before = page.read_bytes()
    assert command(room, "--runs", 4, "--seed", 3, "--out", page, "--overwrite") == made
    assert page.read_bytes() == before


def test_the_page_holds_all_that_is_needed_to_run_it_again(room, made, tmp_path, here):
    page = room.with_suffix(".html").read_text("utf-8")
    attached = re.search(r'data:application/toml;base64,([^"]*)', page)[1]
    (tmp_path / "scenario-A.toml").write_bytes(base64.b64decode(attached))
    words = re.search(r'class="command">crowd-gym report (.*?)<', page)[1].split()
    with contextlib.chdir(tmp_path):
        assert command(*words)["clearance_times"] == made["clearance_times"]
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("name", ["station", "festival", "theatre", "metro"])
def test_a_plan_survives_being_written_out(name, tmp_path, request):
    given = read_scenario(request.config.rootpath / "envs" / f"{name}.toml")
    built = type("Built", (), {"plan": given.settings["plan"]})
    case = Case(name, given.env_id, given.settings, built, None, "passive", "passive")
    (tmp_path / "again.toml").write_text(case.as_toml(), "utf-8")
    assert repr(read_scenario(tmp_path / "again.toml").settings["plan"]) == repr(built.plan)


def test_cases_are_compared_seed_by_seed(room, tmp_path, here):
    late = tmp_path / "room.toml"
    late.write_text(ROOM.replace("[4, 6]", "[24, 26]").replace("count = 45", "count = 10"))
    first, second = report([room, late], tmp_path / "two.html", runs=4)
    changes = np.subtract(second["clearance_times"], first["clearance_times"])
    assert second["difference_interval"] == pytest.approx(
        tuple(stats.ttest_1samp(changes, 0).confidence_interval())
    )
    assert json.dumps([first, second])
    assert first["congestion"] and not second["congestion"]
    page = (tmp_path / "two.html").read_text("utf-8")
    assert str(late) in page and page.count('class="replay"') == 2


def test_a_building_has_its_stairs_floors_and_forces(tmp_path, here):
    plan, path = two_floors(UTM, upper=70, lower=10), tmp_path / "house.toml"
    plan["crowds"][1]["delay"] = {"distribution": "lognormal", "mu": 1, "sigma": 1, "longest": 9}
    scenario = {"format_version": 2, "env": "CrowdEvacuation-v1", "plan": plan}
    path.write_text(tomli_w.dumps(scenario | {"settings": {"urgency": 1.0}}))
    (found,) = report(path, tmp_path / "a.html", runs=2)
    assert found["exits"] == {"door": 80} and found["stairs"] == {"steps": 70}
    assert found["peak_force_max"] > found["peak_force_mean"] > 100
    queue = next(place for place in found["congestion"] if place["floor"] == "upstairs")
    assert queue["near"] == "stair steps" and queue["distance_m"] < 2 and queue["significant"]
    page = (tmp_path / "a.html").read_text("utf-8")
    attached = base64.b64decode(re.search(r'application/toml;base64,([^"]*)', page)[1])
    (tmp_path / "again.toml").write_bytes(attached)
    again, first = (read_scenario(each).settings for each in (tmp_path / "again.toml", path))
    assert (again["urgency"], repr(again["plan"])) == (1, repr(first["plan"]))
    # At the start of the replay, everyone stands on the drawn outline of a floor.
    film = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    points = np.frombuffer(base64.b64decode(film["points"]), "<u2").reshape(-1, 80, 2)[0]
    rings = re.search(r'class="floor" d="M([^"]*)', page)[1].split("M")
    floors = [shapely.Polygon([xy.split(",") for xy in ring.split()]) for ring in rings]
    heads = [shapely.contains_xy(f, *points.T / film["stepsPerUnit"]).sum() for f in floors]
    assert sorted(heads) == [10, 70]


def test_runs_that_do_not_clear_give_no_time(room, tmp_path, here, capsys):
    short = command(room, "--runs", 2, "--set", "max_episode_steps=5", "--out", tmp_path / "a.html")
    assert short["runs_cleared"] == 0 and "2 of 2 runs had not cleared" in capsys.readouterr().err
    assert short["clearance_time_mean"] is None and short["clearance_time_p95"] is None
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "2 of 2 runs had not cleared" in page and "over 10<" in page
    assert not re.search(r"[> ](nan|inf)\b", page)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("CrowdVicsek-v0", {}, "needs an evacuation"),
        ("CrowdEvacuation-v1", {"settings": {"plan": "generated"}}, "one fixed floor plan"),
        ("CrowdRobot-v0", {}, "This task is about a robot"),
        ("CrowdCrush-v0", {"lose_each_exit": True}, "only one exit"),
        (None, {"available_time": -5}, "available_time"),
        (None, {"output": "a.pdf"}, "must end in .html"),
        (None, {"output": "taken.html"}, "the file exists"),
        (None, {"runs": 10_001}, "at most 10,000"),
        (None, {"policies": "scriptd"}, "Did you mean 'scripted'"),
        (None, {"policies": ["passive", "passive"]}, "twice"),
        (None, {"settings": {"radios": 1}}, "Did you mean 'radius'"),
        (list("abcdefghi"), {}, "the limit is 8"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(room, tmp_path, target, options, message):
    (tmp_path / "taken.html").write_text("mine")
    with contextlib.chdir(tmp_path), pytest.raises(crowd_gym.CrowdGymError, match=message):
        report(target or room, **{"output": "a.html"} | options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("taken.html", "mine")
    ]


def test_a_failed_run_leaves_no_page(room, tmp_path, here, monkeypatch):
    monkeypatch.setattr(Congestion, "add", None)
    with pytest.raises(crowd_gym.CrowdGymError, match=r"a run failed.*seed=0"):
        report(room, tmp_path / "a.html", runs=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("count", [20, 50, 100])
def test_the_percentile_and_its_interval_hold_what_they_say(count):
    samples = np.random.default_rng(0).lognormal(size=(400, count))
    value, low, high = np.array([estimates.percentile(sample, 95) for sample in samples]).T
    assert (value == np.percentile(samples, 95, axis=1, method="inverted_cdf")).all()
    truth = stats.lognorm(1).ppf(0.95)
    assert np.mean((low <= truth) & (truth <= high)) > 0.94
    assert np.isfinite(high).all() == (count >= 72)


@pytest.mark.parametrize("origin", [(0, 0), (512_345.6, 5_432_109.8)])
@pytest.mark.parametrize(
    ("width", "density", "set_off", "congested"),
    [(6, 5, 1, True), (1, 5, 1, True), (6, 2.7, 1, False), (1, 2.7, 1, False), (1, 5, 0, False)],
)
def test_congestion_is_on_the_floor_among_those_who_are_not_seated(
    origin, width, density, set_off, congested
):
    points = stats.qmc.Sobol(2, scramble=False).random(256)[: round(8 * width * density)]
    points = 0.01 + 0.98 * points
    floor = shapely.box(*origin, *np.add(origin, (8, width)))
    scene = Scene(Space(*origin, 8, width), 0.2, floors=[shapely.get_coordinates(floor)])
    congestion = Congestion(scene, 15.0)
    for _ in range(3):
        congestion.add(points * (8, width) + origin, np.full(len(points), bool(set_off)))
    spots, busiest = congestion.spots(), congestion.busiest()
    share = len(spots) * 0.25 / floor.area
    assert share > 0.8 if congested else share < 0.05
    assert (spots[:, 2] == 45).all() and shapely.contains_xy(floor, *busiest[:, :2].T).all()
    assert busiest[:, 2].sum() * 0.25 == pytest.approx(len(points) * set_off, rel=0.05)


@pytest.mark.parametrize(
    ("floor", "people"),
    [
        (
            "0 0, 6 0, 6 5, 5 5, 5 0.8, 0 0.8",
            {"area": [[0, 0], [3, 0], [3, 1], [0, 1]], "count": 13},
        ),
        ("0 0, 6 0, 6 5, 0 5", {"positions": (1 + np.argwhere(np.ones((6, 6))) * 0.45).tolist()}),
    ],
    ids=["between rows", "on given seats"],
)
def test_seats_are_not_congested_before_anyone_has_moved(floor, people, tmp_path):
    plan = {"walkable": f"POLYGON (({floor}, 0 0))", "crowds": [people | {"delay": 60}]}
    plan["exits"] = [{"name": "door", "line": [[5, 5], [6, 5]]}]
    scenario = {"format_version": 3, "env": "CrowdEvacuation-v1", "plan": plan}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(scenario))
    (case,) = read_cases(tmp_path / "a.toml", "passive", {"max_episode_steps": 10, "radius": 0.12})
    run = measure_run(**case.arguments(0))
    assert min(run["highest_density"]) > 4 and len(run["spots"]) == len(run["busiest"]) == 0


def test_flows_and_levels_of_service_match_a_hand_calculation():
    # After 10 s, 100 people pass at 2 a second.
    counts = np.clip(2.0 * (np.arange(0, 100, 2) - 10), 0, 100)
    assert usage.sustained_flow(counts, 2.0) == usage.peak_flow(counts, 2.0) == 2
    assert np.isnan(usage.sustained_flow(counts / 20, 2.0))
    # 30 s with 12 people on 10 m2, and then 90 s with 2.
    heads = np.repeat([0.0, 12, 2], [5, 15, 45])
    judged = [
        service.service_in([heads], 10, scale, 2.0) for scale in ("walkway", "stairway", "queue")
    ]
    assert [each["level_of_service"] for each in judged] == ["E", "D", "C"]
    assert judged[0]["density"] == pytest.approx(1.2) and judged[0]["time_shares"]["A"] == 0.75
    assert (estimates.rank_of(50, 95), estimates.imo_rank_of(50)) == (48, 49)


def test_a_station_has_its_heading_inputs_stages_and_lost_exits(tmp_path, here):
    (tmp_path / "a.toml").write_text(STATION)
    options = "--runs", 2, "--available-time", 70, "--lose-each-exit", "--out", tmp_path / "a.html"
    found = command(tmp_path / "a.toml", *options)
    whole, without_near, without_far = found["cases"]
    assert [case["lost_exit"] for case in found["cases"]] == [None, "near", "far"]
    assert without_near["exits"] == {"near": 0, "far": 20} and without_near["difference"] > 20
    assert without_far["exits"] == whole["exits"] == {"near": 20, "far": 0}
    assert [case["within_available_time"] for case in found["cases"]] == [True, False, True]
    assert found["margin"] == 70 - max(found["clearance_times"]) and found["title"] == MARKUP

    runs = [crowd_gym.Simulation(tmp_path / "a.toml", seed=seed) for seed in range(2)]
    people = [sim.run(measures=[]).people[0] for sim in runs]
    assert found["travel_distance"]["max"] == max(each["walked"].max() for each in people)
    assert found["waiting_time"]["mean"] == pytest.approx(np.mean([p["waited"] for p in people]))
    waits = [sim.queues["desk"].mean_wait[0] for sim in runs]
    assert found["queues"]["desk"]["mean_wait_s"] == pytest.approx(np.mean(waits))
    door = found["doors"]["near"]
    assert door["width_m"] == 0.8 and door["specific_flow"] == pytest.approx(0.5 / 0.8, rel=0.15)
    assert found["lines"]["middle"]["people"] == 20 and found["areas"]["start"]["most_people"] == 20

    page = (tmp_path / "a.html").read_text("utf-8")
    for text in (
        "A. Engineer",
        "2031-04-05",
        "1 to 3 s, uniform",
        "desk → near or far",
        "2nd of 2",
    ):
        assert text in page
    assert MARKUP not in page and not re.search(r"[> ](nan|inf|None)\b", page)
    assert "--available-time 70.0 --lose-each-exit" in page


def test_the_first_evacuation_can_lose_an_exit_too(tmp_path, here):
    (tmp_path / "a.toml").write_text(ROOM.replace("count = 45", "count = 5"))
    cases = report(tmp_path / "a.toml", tmp_path / "a.html", runs=1, lose_each_exit=True)
    assert [case["exits"] for case in cases[1:]] == [{SCRIPT: 5}, {MARKUP: 5}]


def test_the_report_says_who_would_wait_for_ever(tmp_path, here, capsys):
    lounge = 'waiting_areas = [{ name = "lounge", area = [[8, 0], [11, 0], [11, 5], [8, 5]] }]'
    held = STATION.replace('["desk", ', '["lounge", ').replace("[plan]", f"[plan]\n{lounge}")
    (tmp_path / "a.toml").write_text(held)
    found = command(tmp_path / "a.toml", "--runs", 1, "--out", tmp_path / "a.html")
    assert found["runs_at_standstill"] == 1 and found["required_time"] is None
    assert "20 wait in 'lounge' until they are released" in capsys.readouterr().err
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "would have waited for ever" in page and "wait in &#39;lounge&#39;" in page
    assert not re.search(r"[> ](nan|inf|None)\b", page)


class HoldsThenAdds(crowd_gym.FloorTask):
    """Its `info` is empty, and it opens its door only after a standstill would have been called."""

    step_seconds, action_size, capacity = 5.0, 1, 4
    plan = crowd_gym.plans.Plan(
        walkable=[(0, 0), (6, 0), (6, 4), (0, 4)],
        exits=[{"name": "door", "line": [(6, 1), (6, 2)]}],
        crowds=[{"area": [(0, 0), (2, 0), (2, 2)], "count": 3}],
    )

    def start(self, world, settings, random):
        self.sim.add_people([(3, 3)], world=world)
        self.sim.state.tally["passed_through"] = 2

    def act(self, actions):
        self.sim.exits["door"].open[:] = self.sim.time > 150

    def observe(self):
        return self.sim.inside[:, None] / 4

    def report(self):
        return {}


def test_the_crush_and_a_users_task_have_reports(tmp_path, here, request):
    small = request.config.rootpath / "tests" / "small_crush.toml"
    (crush,) = report(small, tmp_path / "a.html", runs=1)
    assert crush["runs_cleared"] == 1 and sum(crush["exits"].values()) == crush["people"]
    assert crush["peak_force_max"] == crush["peaks"]["force"]["max"] > 0 and crush["gates"]
    crowd_gym.register("HoldsThenAdds-v0", HoldsThenAdds)
    request.addfinalizer(lambda: gym.registry.pop("HoldsThenAdds-v0"))
    (own,) = report("HoldsThenAdds-v0", tmp_path / "b.html", runs=1)
    assert own["exits"] == {"door": 4} and 155 < own["required_time"] < 170
    assert "passed through others, up to 2 times" in (tmp_path / "b.html").read_text("utf-8")


def test_runs_that_version_1_stored_are_neither_read_nor_overwritten(
    room, tmp_path, monkeypatch, threads
):
    (case,) = read_cases(room, "passive", {})
    old = Job(measure_run, {k: v for k, v in case.arguments(0).items() if k != "version"})
    store = Store(tmp_path / "a.runs")
    store.save(old, Outcome({"clearance_time": np.array(999.0)}, code=code_digest(measure_run)))
    monkeypatch.setattr(LocalPool, "run", lambda _, jobs: [(job, execute(job)) for job in jobs])
    assert report(room, tmp_path / "a.html", runs=1)[0]["clearance_times"][0] < 100
    assert store.load(old).values["clearance_time"] == 999


def test_the_page_in_a_browser(room, made, browser):
    page, faults, requests = browser.new_context(offline=True).new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: requests.append(request.url))
    address = room.with_suffix(".html").as_uri()
    page.goto(address)

    assert page.locator("img").count() == 0
    for name in (MARKUP, SCRIPT):
        assert page.locator("td").filter(has_text=name).first.is_visible()
    assert MARKUP in page.locator("svg.plan text").all_text_contents()
    assert "not a certified" in page.inner_text("body")

    slider, plan = page.locator("input[type=range]"), page.locator(".replay svg")
    last, pictures, heads = int(slider.get_attribute("max")), set(), []
    for frame in (0, last // 2, last):
        slider.fill(str(frame))
        pictures.add(plan.screenshot())
        heads.append(page.locator(".crowd").inner_html().count("M"))
        assert page.inner_text("output").endswith(f" {heads[-1]} inside")
    assert len(pictures) == 3 and 45 == heads[0] > heads[1] > heads[2] == 0
    page.click(".play")
    page.wait_for_function(f"(v => v > 1 && v < {last})(document.querySelector('input').value)")
    whole = plan.get_attribute("viewBox")
    plan.dblclick()
    assert plan.get_attribute("viewBox") != whole

    page.set_viewport_size({"width": 680, "height": 900})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 7
    assert not faults and requests == [address]
