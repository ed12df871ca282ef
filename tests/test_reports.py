"""The report formats, with a library whose name and output are hostile."""

import json
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pytest
from markdown_it import MarkdownIt
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support import allocvet, compile_c, library, shared_library

HOSTILE = "<img src=x>&\"'`|[a](b)*\033[31m\n\udcff.so"
SHOWN = "<img src=x>&\"'`|[a](b)*\\x1b[31m"


@pytest.fixture
def reports():
    shutil.copy(library("floods-in-pvalloc"), HOSTILE)
    forms = ("json", "junit", "markdown", "html")
    done = allocvet("check", "system", HOSTILE, "--only", "alignment.page,size.zero*",
                    *[f"--report={form}=report.{form}" for form in forms])
    assert done.returncode == 1
    return {form: Path(f"report.{form}").read_text() for form in forms} | {"text": done.stdout}


def test_names_and_output_stay_text(reports):
    assert not any("\033" in report for report in reports.values())
    assert SHOWN in reports["text"]
    assert "alignment.page                   pass  fail" in reports["text"]
    document = json.loads(reports["json"])
    assert document["schema"] == 1 and document["targets"][1]["target"].startswith(SHOWN)
    for result in document["targets"][1]["results"]:
        assert {"id", "verdict", "function", "source", "message", "trace",
                "reproducer"} <= set(result)
    suites = ElementTree.fromstring(reports["junit"].encode())
    assert [suite.get("failures") for suite in suites] == ["0", "1"]
    assert suites[1].get("name").startswith(SHOWN) and "<script>" in suites.find(".//failure").text
    rendered = MarkdownIt().enable("table").render(reports["markdown"])
    assert not any(tag in rendered for tag in ("<img", "<script", "<a ", "<em"))
    assert rendered.count("<th>") == 3


def test_html_page_in_a_browser(reports):
    Path("damage").write_text("a = malloc 601\nb = malloc 32\nfree a\nfree b\n")
    allocvet("replay", library("free-scribbles-on-neighbour"), "damage",
             "--report=html=damage.html")
    Path("overlap.c").write_text("static _Alignas(16) char heap[96];\n"
                                 "void *mem_alloc(unsigned long size) {\n"
                                 "    return size > 64 ? 0 : size == 64 ? heap : heap + 32; }\n"
                                 "void *mem_realloc(void) { return 0; }\nvoid mem_free(void) {}\n")
    Path("overlap").write_text("a = malloc 64\nb = malloc 1\n")
    allocvet("replay", compile_c("overlap.c", "overlap.so", "-g", "-shared", "-fPIC"), "overlap",
             "--report=html=overlap.html")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                 "disable-background-networking", "disable-component-update",
                 "disable-dev-shm-usage"] + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument("--" + flag)
    driver = Service(shutil.which("chromedriver"))
    with webdriver.Chrome(service=driver, options=options) as browser:
        browser.get(Path("report.html").resolve().as_uri())
        assert not browser.find_elements(By.CSS_SELECTOR, "img, script, link")
        assert browser.find_elements(By.CSS_SELECTOR, "thead th")[2].text.startswith(SHOWN)
        panel = browser.find_element(By.ID, "t1-alignment.page")
        assert not panel.is_displayed()
        browser.find_element(By.CSS_SELECTOR, "td.fail a").click()
        for part in ("Aligned Memory Blocks", "a = pvalloc", "int main(", "<script>"):
            assert part in panel.text
        panel.find_element(By.LINK_TEXT, "Close").click()
        assert not panel.is_displayed()
        browser.set_window_size(1280, 720)
        for page, parts in (("damage", ("has changed", "heap.c:", "a = malloc 601")),
                            ("overlap", ("overlaps", "void *mem_alloc(", "b = malloc 1"))):
            browser.get(Path(f"{page}.html").resolve().as_uri())
            finding, table, fault = (browser.find_element(By.CSS_SELECTOR, selector)
                                     for selector in (".finding", "table", "svg .fault"))
            assert all(part in finding.text for part in ("high", *parts))
            bottom = finding.rect["y"] + finding.rect["height"]
            assert bottom < min(table.rect["y"], browser.execute_script("return innerHeight"))
            blocks = [each.rect for each in browser.find_elements(By.CSS_SELECTOR, "svg .block")]
            middle = fault.rect["x"] + fault.rect["width"] / 2
            assert [0 < middle - each["x"] < each["width"] for each in blocks] == [
                True, page == "overlap"]


CRASHING = """#include <stdlib.h>
void *mem_alloc(size_t size) {
    if (size == 100) abort(); /* <img src=x> ``` \033[31m */
    return size >> 20 ? (void *)64 : malloc(size);
}
void *mem_realloc(void *block, size_t size) { return NULL; }
void mem_free(void *block) { free(block); }
"""


@pytest.fixture
def located():
    """The reports of a run in a repository's subfolder, on a source with a hostile name."""
    for folder in (".git", "src", "work"):
        Path(folder).mkdir()
    Path("src/a [1]<img>.c").write_text(CRASHING)
    Path("work/crash").write_text("a = malloc 100\n")
    Path("work/wrong").write_text("a = malloc max\n")
    Path("work/known").write_text("size.impossible *\n")
    forms = ("sarif", "markdown", "html")
    done = allocvet("replay", "../src/a [1]<img>.c", "crash", "wrong", "--baseline", "known",
                    *[f"--report={form}=../report.{form}" for form in forms], cwd="work")
    assert done.returncode == 1
    return {form: Path(f"report.{form}").read_text() for form in forms} | {"text": done.stdout}


def test_pages_show_the_stack_as_text(located):
    assert not any("\033" in report for report in located.values())
    for page in (MarkdownIt().render(located["markdown"]), located["html"]):
        assert ".c:3: mem_alloc" in page and "if (size == 100) abort();" in page
        assert "<img" not in page


def test_sarif_puts_each_defect_on_its_line(located):
    log = json.loads(located["sarif"])
    # The published schema is not shipped here. Name a copy of it, to validate against that too.
    if "SARIF_SCHEMA" in os.environ:
        jsonschema.validate(log, json.loads(Path(os.environ["SARIF_SCHEMA"]).read_text()))
    (run,) = log["runs"]
    (crash,) = run["results"]
    assert log["version"] == "2.1.0"
    rule = run["tool"]["driver"]["rules"][crash["ruleIndex"]]
    assert crash["ruleId"] == rule["id"] == "call.crash"
    place = {"artifactLocation": {"uri": "src/a%20%5B1%5D%3Cimg%3E.c", "uriBaseId": "%SRCROOT%"},
             "region": {"startLine": 3}}
    (step,) = crash["codeFlows"][0]["threadFlows"][0]["locations"]
    for location in crash["locations"][0], step["location"]:
        assert location["physicalLocation"] == place
    assert crash["level"] == "error" and len(crash["stacks"][0]["frames"]) == 1
    assert "primaryLocationLineHash" not in crash["partialFingerprints"]
    assert "known size.impossible: " in json.dumps(run["invocations"])


def test_sarif_knows_a_finding_outside_the_checkout_again():
    def fingerprints(padding):
        target = shared_library(padding + CRASHING, "lib.so")
        done = allocvet("replay", target, "crash", "wrong", "--format", "sarif")
        return [result["partialFingerprints"]["primaryLocationLineHash"]
                for result in json.loads(done.stdout)["runs"][0]["results"]]

    Path("crash").write_text("a = malloc 100\n")
    Path("wrong").write_text("a = malloc max\n")
    before = fingerprints("")
    assert len(set(before)) == 2
    assert fingerprints("int moves_the_code(void) { return 1; }\n") == before


def test_junit_names_are_unique_across_the_files_of_a_job():
    target = shared_library(CRASHING.replace("== 100)", "== 100) abort();\nif (size == 99)"),
                            "lib.so", "-g", "-O0")
    Path("one").write_text("a = malloc 100\n")
    Path("other").write_text("a = malloc 99\n")
    names = [(case.get("classname"), case.get("name"))
             for command in (("replay", target, "one", "other"),
                             ("check", target, "--only", "block.overlap"))
             for case in ElementTree.fromstring(
                 allocvet(*command, "--format", "junit").stdout.encode()).iter("testcase")]
    assert len(set(names)) == len(names) and sum("call.crash" in name for _, name in names) >= 2
