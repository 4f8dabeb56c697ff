"""HTML as a browser would parse it."""

import base64
import shlex
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

AWKWARD = 'it\'s <img src=x onerror=alert(1)> $(x) &amp; "ö"'
LOOP_PLOTS = {"Closed-loop singular values", "Closed-loop poles"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(html)
        self.text = "\n".join(self.texts)
        self.plots = [given["alt"] for name, given in self.elements if name == "img"]

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def command(self):
        (line,) = [text for text in self.texts if text.startswith("hifoo ")]
        return shlex.split(line)[1:]


def self_contained(path):
    page = Page(Path(path).read_text(encoding="utf-8"))
    for name, attributes in page.elements:
        assert name not in ("script", "link", "a", "iframe")
        assert not any(key.startswith("on") for key in attributes)
        if "src" in attributes:
            image = attributes["src"].removeprefix("data:image/svg+xml;base64,")
            assert ElementTree.fromstring(base64.b64decode(image)).tag.endswith("svg")
    return page
