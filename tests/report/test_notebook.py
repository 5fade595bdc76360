"""What Jupyter shows of a result."""

from html.parser import HTMLParser

from autotune import Result

MARKUP = "<script>alert(1)</script> & <img src=x>"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_any_result_is_a_table_in_which_keys_and_values_stay_text():
    result = Result(bands={MARKUP: {"looks": 4.41234, "image": MARKUP}}, warnings=[MARKUP])
    shown = Parsed(result._repr_html_())
    assert shown.tags == {"div", "style", "table", "tr", "th", "td"}
    assert shown.texts.count(MARKUP) == 3
    assert shown.texts[shown.texts.index("looks") + 1] == "4.412"


def test_a_long_list_is_cut_short():
    shown = Parsed(Result(skipped=[f"scene {at}" for at in range(5000)])._repr_html_())
    assert shown.texts[-3:-1] == ["scene 9", "and 4990 more"]
