"""A report in a real browser."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
FLAGS += ["--disable-background-networking", "--disable-component-update", "--window-size=1200,900"]

# Pairs of texts whose boxes overlap, and texts that leave the picture. Slanted labels interleave.
COLLISIONS = """
const page = document.documentElement.getBoundingClientRect(), found = [];
const texts = [...document.querySelectorAll("text")].filter(t => t.textContent.trim());
const boxes = texts.map(t => t.getBoundingClientRect());
const slanted = t => /rotate\\(-40/.test(t.getAttribute("transform"));
boxes.forEach((a, i) => {
  if (a.left < page.left - 2 || a.right > page.right + 2 || a.top < page.top - 2
      || a.bottom > page.bottom + 2) found.push([texts[i].textContent, "the edge"]);
  boxes.slice(0, i).forEach((b, j) => {
    const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (across > 3 && down > 3 && !(slanted(texts[i]) && slanted(texts[j])))
      found.push([texts[i].textContent, texts[j].textContent]);
  });
});
return found;
"""


@contextmanager
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS, *["--no-sandbox"] * as_root]:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def faults(driver, folder):
    """Whatever is wrong with a run's report and figures."""
    page = (folder / "report.html").as_uri()
    driver.get_log("performance")
    driver.get(page)
    events = [json.loads(entry["message"])["message"] for entry in driver.get_log("performance")]
    urls = [
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    ]
    assert page in urls
    found = [url for url in urls if url != page and not url.startswith("data:")]
    found += [entry["message"] for entry in driver.get_log("browser")]
    found += [element.text for element in driver.find_elements("css selector", ".trouble")]
    found += driver.execute_script(
        "return [...document.images].filter(i => !i.naturalWidth).map(i => i.alt)"
    )
    if driver.execute_script("return document.documentElement.scrollWidth > innerWidth"):
        found.append("the page is wider than its window")
    for figure in sorted(folder.glob("figures/*.svg")):
        driver.get(figure.as_uri())
        found += [(figure.name, *pair) for pair in driver.execute_script(COLLISIONS)]
    return found
