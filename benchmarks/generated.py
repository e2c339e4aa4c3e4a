"""Parts of a page that a script writes. Each stands between `<!-- NAME -->` and `<!-- end -->`."""

import re


def _block(name):
    return re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)


def content(page, name):
    return _block(name).search(page.read_text("utf-8"))[0].strip()


def fill(page, name, text):
    filled = _block(name).sub(lambda _: f"{text}\n", page.read_text("utf-8"), count=1)
    page.write_text(filled, "utf-8")
