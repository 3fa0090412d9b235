"""Sample pages, and a reader for them. The browser test uses these too."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import threshgym as tg
from threshgym.game.game import Game
from threshgym.reports import write_report

SCRIPT = "<script>x=1</script>"
HOSTILE_NAMES = [
    SCRIPT,
    '"><img src=//a.test>',
    r"$\frac{$ & $x^2$",
    "_a\x00\x1b\u202e\ud800",
    "価格 цена سعر",
]
HOSTILE_COLUMN = "</title></style><b id=x>" + "long" * 40


def entries_for(env, *names):
    policies = {name: tg.make_policy(name, env) for name in names}
    return [(name, policy, tg.evaluate(policy, env)) for name, policy in policies.items()]


def write_hostile_page(path):
    """Every name that a user chooses is markup, mathtext, control characters or not Latin."""
    data = path.with_name("<i>&amp;.csv")
    data.write_text(f"{HOSTILE_COLUMN}\n" + "\n".join(map(str, [1, 1, 2, 3, 5, 8, 13, 40])))
    env = Game(tg.Problem(6, tg.read_distribution(data, column=HOSTILE_COLUMN)))
    [(_, policy, result)] = entries_for(env, "quantile-step")
    entries = [(name, policy, result) for name in [*HOSTILE_NAMES, "w" * 200]]
    write_report(path, env, entries, focus=SCRIPT, curve=[(0, 0.5), (500, 0.7), (1000, 0.8)])


class Page(HTMLParser):
    """The tags of a page, its text, and the texts within each of its plots."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.plots = [], "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(dict(attrs)["src"].partition(",")[2]))
            self.plots.append([text.text for text in svg.findall(".//{*}text")])

    def handle_data(self, data):
        self.text += f"{data}|"
