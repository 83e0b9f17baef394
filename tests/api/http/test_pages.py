from html.parser import HTMLParser

from report_homes import MARKUP, config_of, served, store_declining

from homegait.daemon.config import Clinical, Resident


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *(name for name, _ in attributes)}

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_without_a_browser_to_check_it(tmp_path):
    config = config_of(MARKUP, residents=[Resident(name=MARKUP)], clinical=Clinical(patient_id=MARKUP))
    with served(tmp_path, lambda store: store_declining(store, MARKUP), config, admin_name=MARKUP) as home:
        assert home.admin.post("/api/v1/alerts/1/acknowledge").is_success
        for query in ({}, {MARKUP[:30]: "1"}):
            page = Page(home.admin.get("/report", params=query, headers={"Accept": "text/html"}).text)
            assert MARKUP[:30] in page.text
            assert not page.tags & {"img", "script", "onerror"}
