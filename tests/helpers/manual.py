"""The examples in the manual."""

import re

from helpers.places import DOCS


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)[1]
