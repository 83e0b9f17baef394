import shutil
import subprocess
import time
from datetime import UTC, datetime, timedelta

import floor_stays
import pytest
from browsing import follow
from report_homes import FIRST, MARKUP, config_of, noisy, on, served, store_days, store_declining, store_eventful

from homegait.api.access.keys import add_key
from homegait.api.report.facts import gather_facts
from homegait.api.report.page import render_report
from homegait.daemon.config import Alerts, Clinical, Resident, Retention
from homegait.daemon.services.served_home import make_site
from homegait.store.database import Store
from homegait.store.provenance import mark_simulated

pytestmark = pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs .ci/setup/browser.sh"
)
LONG = "W" * 20 + " long name" * 8
HOMES = {
    "empty": (lambda store: None, 1),
    "one day": (lambda store: store_days(store, [0.8], observed_h=13), 2),
    "two residents": (lambda store: store_days(store, noisy((9, 0.8)), second_mps=0.5), 2),
    "eventful": (lambda store: store_eventful(store, LONG), 2),
}
# Texts in charts that leave the screen, are too small to read, or lie on another of the same axis.
UNREADABLE = """() => [...document.querySelectorAll('.chart text, .hours text, .bars text')].filter(text => {
    const box = text.getBoundingClientRect();
    const next = text.closest('.axis') && text.nextElementSibling?.nextElementSibling?.getBoundingClientRect();
    return box.left < 0 || box.right > innerWidth || box.height < 10 || (next && next.left < box.right);
}).map(text => text.textContent)"""


def sign_in(page, home, key):
    page.goto(f"{home.url}/report")
    page.get_by_label("Your key").fill(key)
    follow(page.get_by_role("button", name="Sign in"))


def test_a_clinicians_visit_with_markup_for_every_name(page, tmp_path):
    config = config_of(MARKUP, residents=[Resident(name=MARKUP)], clinical=Clinical(patient_id=MARKUP))
    with served(tmp_path, lambda store: store_declining(store, MARKUP), config, admin_name=MARKUP) as home:
        sign_in(page, home, "wrong")
        assert "wrong, expired or revoked" in page.get_by_role("alert").inner_text()
        sign_in(page, home, home.keys["admin"])
        assert page.locator("#summary h2").inner_text().startswith("1 fall. Decline: slower walking")
        assert page.locator("h1").inner_text() == f"{MARKUP} · {MARKUP}" and page.evaluate("document.cookie") == ""

        follow(page.get_by_role("link", name="Acknowledge"))
        page.get_by_label("A fall", exact=True).check()
        page.get_by_label("Note").fill(MARKUP)
        follow(page.get_by_role("button", name="Acknowledge"))
        assert page.locator("#answer q").inner_text() == MARKUP == page.locator("#answer .who").inner_text()
        follow(page.get_by_role("link", name="Back to the report"))
        page.get_by_text("Every result in full").click()
        assert page.locator("#alerts .name").inner_text() == MARKUP and f"By {MARKUP}" in page.inner_text("#tests")
        assert page.locator("#alerts q").inner_text() == MARKUP
        assert page.locator("img, script").count() == 0
        assert page.locator(".bars").first.locator(".value").all_text_contents() == ["1.00", "0.80", "1.00", "0.65"]
        follow(page.get_by_role("link", name="4 weeks"))
        page.wait_for_url("**weeks=4*")
        assert page.locator("#speed_mps .dot").count() == 28
        with page.expect_download() as download:
            page.get_by_role("link", name="days (CSV)").click()
        assert download.value.path().read_text().count("\n") == 29

        follow(page.get_by_role("button", name="Show"))
        page.wait_for_url("**to=")
        assert "No recent figures" in page.locator("#summary h2").inner_text()  # so it still runs up to today
        page.get_by_label("up to").fill(str(on(45)))
        follow(page.get_by_role("button", name="Show"))
        page.wait_for_url("**to=2*")
        assert page.locator("#summary h2").inner_text() == "No decline found."
        page.goto(f"{home.url}/report?<b>=1")
        assert "<b>: no such parameter" in page.get_by_role("alert").inner_text()
        page.go_back()
        follow(page.get_by_role("button", name="Sign out"))
        page.wait_for_url(f"{home.url}/")
        page.goto(f"{home.url}/report")
        assert page.get_by_label("Your key").is_visible()
    assert all(url.startswith(home.url) for url in page.asked)


@pytest.mark.parametrize("name", HOMES)
def test_it_fits_a_phone_a_desktop_and_two_pages(page, tmp_path, name):
    fill, page_count = HOMES[name]
    with served(tmp_path, fill, config_of(LONG)) as home:
        with home.store.write() as connection:
            mark_simulated(connection)
        sign_in(page, home, home.keys["reader"])
        page.wait_for_selector("#summary")
        assert page.locator("#alerts button, #alerts .button").count() == 0
        for width in (340, 720, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width and page.evaluate(UNREADABLE) == []
        page.pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
    printed = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], text=True).split("\f")[:-1]
    assert len(printed) == page_count and all("Simulated data" in each and "Sign out" not in each for each in printed)
    assert "(A4)" in subprocess.check_output(["pdfinfo", tmp_path / "report.pdf"], text=True)


def fits(page, tmp_path):
    """On a phone, and on one sheet."""
    page.set_viewport_size({"width": 340, "height": 800})
    page.pdf(path=tmp_path / "page.pdf", prefer_css_page_size=True)
    sheets = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], text=True).count("\f")
    return page.evaluate("document.documentElement.scrollWidth") <= 340 and sheets == 1


def test_the_resident_pauses_and_reads_what_is_sent(page, tmp_path):
    contacts = [{"name": MARKUP, "url": "mailto://secret@127.0.0.1"}]
    contacts.append({"name": "Bo", "url": "ntfy://127.0.0.1/secret", "kinds": ["fall"]})
    config = config_of(MARKUP, alerts=Alerts(contacts=contacts), retention=Retention(track_days=30))
    today = datetime.now(UTC).date()

    def press(name):
        follow(page.get_by_role("button", name=name, exact=True))

    with served(tmp_path, lambda store: store_days(store, [0.8] * 3, (today - FIRST).days - 3), config) as home:
        sign_in(page, home, add_key(home.store, "Ann", "resident"))
        assert page.locator("#week tbody tr").count() == 7 and page.locator("#week .bar").count() == 3
        assert page.context.cookies()[0]["expires"] > time.time() + 300 * 86_400
        press("1 hour")
        assert "The camera is off until" in page.inner_text("#summary")
        press("Switch it on now")
        assert home.reader.get("/api/v1/choices").json()["pause"] is None
        page.get_by_label("Last day away").fill(str(today + timedelta(3)))
        press("Save these days")
        press("I am back")
        page.get_by_label("From").fill("22:00")
        page.get_by_label("Until").fill("07:00")
        press("Save these hours")
        assert fits(page, tmp_path)
        follow(page.get_by_role("link", name="What is seen"))
        text = page.inner_text("main")
        for fact in (f"{MARKUP}, by email, for all", "Bo, through ntfy, only if someone falls", "for 30 days"):
            assert fact in text
        assert "nurse, doctor." in text and "22:00 to 07:00" in text and "secret" not in page.content()
        assert fits(page, tmp_path)
        assert page.goto(f"{home.url}/report").status == 403


def test_a_fall_is_drawn_standing_and_then_lying_even_without_joints(page, tmp_path):
    with served(tmp_path, lambda store: floor_stays.store_fall(store, time.time() - 3600)) as home:
        sign_in(page, home, home.keys["reader"])
        follow(page.get_by_role("link", name="See what happened").first)
        assert "6 min 2 s" in page.inner_text("#summary") and page.locator("img, image, form").count() == 0
        first, *_, last = (each.bounding_box() for each in page.locator(".frames .body").all())
        assert first["height"] > 2 * first["width"] and last["width"] > 2 * last["height"]
        assert fits(page, tmp_path)


def test_the_file_stands_alone_and_draws_a_value_at_its_place_on_the_axis(page, tmp_path):
    with Store(tmp_path) as store:
        store_days(store, [0.7, 0.9])
        file = tmp_path / "report.html"
        file.write_text(render_report(gather_facts(make_site(store, config_of()), "resident")))
    page.goto(file.as_uri())

    def middle(element):
        return (box := element.bounding_box())["y"] + box["height"] / 2

    ticks = [middle(page.locator("#speed_mps .tick", has_text=label)) for label in ("0.70", "0.90")]
    assert list(map(middle, page.locator("#speed_mps .dot").all())) == pytest.approx(ticks, abs=2)
    assert ticks[0] > ticks[1] + 100 and page.asked == [file.as_uri()]
