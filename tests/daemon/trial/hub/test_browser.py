"""The hub's pages in a real browser, over a real home and one that sends the worst it can."""

import json
import re
import time
from types import SimpleNamespace

import floor_stays
import pytest
from browsing import follow
from hub_rig import alert, at, running_hub, stand_in
from report_homes import MARKUP, config_of, on, served, store_declining

from homegait.daemon.alerts.rules import AlertRules
from homegait.daemon.trial.hub.cleaning import clean_page, local_address

ODD, LONG = f"/../{MARKUP}", "W" * 100
HTML = {"Content-Type": "text/html"}
WORST_PAGE = f"""<title>&lt;/title&gt;<script>alert(1)</script></title>
<style>@import "ELSEWHERE/a.css"; </STYLE><script>alert(2)</script></style>
<body onload="alert(3)"><h1>Words</h1>{MARKUP}<base href="ELSEWHERE/"><iframe src="/"></iframe>
<meta http-equiv="refresh" content="0; ELSEWHERE/"><a href="javascript:alert(4)">a</a><a href="//ELSEWHERE">b</a>
<a href="/../..{at("Flat 7")}">c</a><a href="/%2e%2e/%2e%2e/engineer">d</a><a href="../../engineer">e</a>
<svg><a xlink:href="/engineer"><animate attributeName="href" values="/engineer"/><text>f</text></a></svg>
<form method="post" action="ELSEWHERE/"><input type="password" name="key">
<button formaction="{at("Flat 7", "/resident/pause")}">g</button></form>"""
WORST = {
    "/api/v1/overview": {
        "status": {"version": MARKUP, "capture": {"state": MARKUP, "detail": LONG * 9}, "temperature_c": 1e99},
        "alerts": [alert(1, MARKUP, message=MARKUP + LONG * 99), alert(2, "camera_down", acknowledged_by=MARKUP)],
        "pause": {"cause": MARKUP},
    },
    "/falls/1": (500, {}, json.dumps({"detail": MARKUP}).encode()),
    "/api/v1/trends": (200, HTML, MARKUP.encode()),
    "/api/v1/walks.csv": (200, HTML | {"Set-Cookie": "a=b"}, b"a,b\r\n=1+1,-0.5\r\n"),
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hub")
    with served(folder / "home", store_declining) as home, stand_in(folder / "odd", answers := dict(WORST)) as odd:
        answers["/report"] = 200, HTML, WORST_PAGE.replace("ELSEWHERE", f"{odd.url}/lured").encode()
        answers["/notes"] = 303, {"Location": f"{odd.url}/lured"}, b""
        floor_stays.store_fall(home.store, time.time() - 3600)
        AlertRules(home.store, config_of()).check_falls(time.time())
        gone = SimpleNamespace(url=odd.url, keys=odd.keys | {"admin": "hg_other"}, server=home.server)  # not its own
        with running_hub(folder / "hub", {"Flat 7": home, ODD: odd, LONG: gone}, poll_s=600.0) as hub:
            hub.until(lambda listed: listed["Flat 7"]["residents"] and listed[ODD]["reachable"])
            yield SimpleNamespace(hub=hub, home=home, odd=odd)


def sign_in(page, hub):
    page.goto(hub.url + at("Flat 7"))
    page.get_by_label("Your key").fill(hub.admin.key)
    follow(page.get_by_role("button", name="Sign in"))
    page.wait_for_selector(".cases")


def test_a_clinicians_round_on_a_phone(page, rig):
    def fits():
        return page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.set_viewport_size({"width": 360, "height": 740})
    sign_in(page, rig.hub)
    first = page.locator(".cases li").first
    assert fits() and "Flat 7" in first.inner_text() and first.bounding_box()["y"] < 300
    assert first.locator("svg path").bounding_box()["height"] > 10  # the decline
    follow(first.get_by_role("link", name="Respond"))
    page.get_by_label("A false alarm").check()
    follow(page.get_by_role("button", name="Acknowledge"))
    page.get_by_text(f"Dr Müller {rig.hub.port} (through doctor)").wait_for()
    follow(page.get_by_role("link", name="All homes"))
    follow(page.locator(".cases li").first.get_by_role("button", name="Acknowledge").first)  # the fall of years ago
    follow(page.locator(".cases li.none", has_text="Known decline").get_by_role("link", name="Flat 7"))

    follow(page.get_by_role("link", name="Notes and forms"))
    page.get_by_label("Date", exact=True).fill(str(on(45)))
    page.get_by_label("What happened").fill(f"New drug {MARKUP}")
    assert fits()
    follow(page.get_by_role("button", name="Add the note"))
    page.locator(".marks").get_by_text(f"New drug {MARKUP}").wait_for()
    assert fits() and page.locator("#speed_mps .plot text", has_text="New drug").is_visible()

    follow(page.get_by_role("link", name="Notes and forms"))
    follow(page.get_by_role("link", name="Morse Fall Scale"))
    for field in page.locator("select").all():
        field.select_option(index=1)
    assert fits()
    follow(page.get_by_role("button", name="Score and save"))
    assert " 75" in page.get_by_role("status").inner_text()

    page.goto(rig.hub.url + at("Flat 7"))
    follow(page.get_by_role("link", name="Pause or away"))
    follow(page.locator("form[action$='/pause'] button, form[action*='/pause?'] button").first)
    assert rig.home.reader.get("/api/v1/choices").json()["pause"]["by"].startswith("Dr Müller")
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 740})
        for path, words in (("/", "Paused."), ("/engineer", "paused"), (at(LONG), "never heard from this home")):
            page.goto(rig.hub.url + path)
            assert fits() and words in page.inner_text("main"), path
    follow(page.get_by_role("button", name="Sign out"))
    page.get_by_label("Your key").wait_for()


def test_whatever_a_home_sends_stays_text(page, rig):
    sign_in(page, rig.hub)
    for path in ("/", "/engineer", at(ODD, "/falls/1")):
        page.goto(rig.hub.url + path)
        assert MARKUP in page.inner_text("main") and page.locator("img, script").count() == 0
    page.goto(rig.hub.url + at(ODD, "/notes"))
    assert page.url == rig.hub.url + at(ODD) and page.inner_text("h1") == "Words"
    live = (
        "script, img, iframe, base, meta[http-equiv=refresh], [type=password], [onload], [formaction], [attributeName]"
    )
    leads = page.locator("body [*|href], [action]").evaluate_all("all => all.map(each => each.attributes[0].value)")
    assert page.locator(live).count() == 0 and set(leads) <= {
        "/",
        at(ODD, "/engineer"),
    }  # to all homes, or into its own
    assert not any("lured" in path for path, *_ in rig.odd.asked)
    page.faults[:] = [each for each in page.faults if not re.search("status of 500|lured/a.css", str(each))]  # refused

    admin = rig.hub.admin
    assert admin.get(at(ODD, "/api/v1/trends")).status_code == 502
    table = admin.get(at(ODD, "/api/v1/walks.csv"))
    assert table.text.endswith('"\'=1+1",-0.5\r\n') and "set-cookie" not in table.headers
    assert admin.post(at(ODD, "/notes"), data={"text": admin.key}).status_code == 400
    assert not any(admin.key in str(request) or "Cookie" in request[1] for request in rig.odd.asked)


@pytest.mark.parametrize(
    "path", ["/report", "/falls/1", "/falls/2", "/notes", "/forms/fried", "/resident", "/resident/privacy"]
)
def test_a_homes_own_pages_lose_nothing_on_the_way(browser, rig, path):
    """So an element that a page begins to use has to be added to those that are kept."""
    text, prefix = rig.home.admin.get(path).raise_for_status().text, at("Flat 7", "")
    own = re.sub(r'(href|action)="(.*?)"', lambda found: f'{found[1]}="{local_address(found[2], prefix)}"', text)
    with browser.new_page() as blank:
        parse = "text => new DOMParser().parseFromString(text, 'text/html').body.innerHTML.trim()"
        assert blank.evaluate(parse, str(clean_page(text, prefix).body)) == blank.evaluate(parse, own)
