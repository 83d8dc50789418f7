"""What a person sees in a real JupyterLab, served on 127.0.0.1 and opened in headless Chromium."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest

WHY = "It needs the `browser` extra, and Chromium with chromedriver."
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
if not os.environ.get("RESAMPLE_BROWSER"):  # CI sets it, so that a missing browser is a failure.
    for module in ("selenium", "jupyterlab", "ipywidgets"):
        pytest.importorskip(module, reason=WHY)
    if not (CHROMIUM and DRIVER):
        pytest.skip(WHY, allow_module_level=True)

from selenium import webdriver  # noqa: E402
from selenium.webdriver.common.by import By  # noqa: E402
from selenium.webdriver.support.wait import WebDriverWait  # noqa: E402

PATIENCE = 90
# The first fit waits for a file, which the test makes once it has seen the bar.
SLOW_RUN = """
import os, time
import resample as rs

def fit(data):
    while not os.path.exists("{name}.go"):
        time.sleep(0.05)
    return 0.0

model = rs.workflow("Hwt ~ Bwt", rs.custom_model(fit, lambda fitted, new: new.Bwt))
folds = rs.vfold_cv(rs.datasets.cats(), repeats=20, seed=1)
rs.fit_resamples(folds, model, metrics="rmse")
"""
NAME = "<script>document.title='ran'</script> $x^$ <b>"
NOTEBOOKS = {
    "with_widgets": [
        "import ipywidgets",
        SLOW_RUN.format(name="with_widgets"),
        'rs.datasets.cats().pipe(rs.bootstraps).pipe(rs.fit_resamples, "Hwt ~ bwt")',
        f"name = {NAME!r}\nrs.fit(rs.datasets.cats().rename(columns={{'Bwt': name}}), 'Hwt ~ .')",
        "rs.replicate(rs.bootstraps(rs.datasets.cats()), lambda _: {'$x^$ and $y^2$': 1.0})",
        "from IPython.display import HTML\nHTML('<p>$y^2$</p>')",
    ],
    "without_widgets": [
        "import sys\nsys.modules['ipywidgets'] = None",
        SLOW_RUN.format(name="without_widgets"),
    ],
}


class Lab:
    """The browser, and the folder that the server shows."""

    def __init__(self, browser, folder, url):
        self.browser = browser
        self.folder = folder
        self.url = url

    def wait(self, condition):
        return WebDriverWait(self.browser, PATIENCE, 0.2).until(lambda _: condition())

    def run(self, name):
        cells = [nbformat.v4.new_code_cell(code.strip()) for code in NOTEBOOKS[name]]
        for cell in cells:
            cell.metadata["tags"] = ["raises-exception"]
        kernel = {"name": "python3", "display_name": "Python 3"}
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, self.folder / f"{name}.ipynb")
        self.browser.get(self.url.format(name=name))
        session = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session"
        self.wait(
            lambda: self.browser.execute_script(f"return {session}?.kernel?.status == 'idle'")
        )
        self.browser.execute_script("window.jupyterapp.commands.execute('notebook:run-all-cells')")

    def output(self, cell):
        return self.browser.find_elements(By.CSS_SELECTOR, ".jp-Cell .jp-OutputArea")[cell]

    def finds(self, cell, selector):
        return self.output(cell).find_elements(By.CSS_SELECTOR, selector)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    token = secrets.token_hex()
    environment = {name: v for name, v in os.environ.items() if name != "RESAMPLE_TRACEBACK"}
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        environment[name] = str(folder / name.lower())
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        f"--IdentityProvider.token={token}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + PATIENCE
        while not list(folder.glob("jupyter_runtime_dir/jpserver-*-open.html")):
            assert process.poll() is None, (folder / "log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.2)
        (found,) = folder.glob("jupyter_runtime_dir/jpserver-*.json")
        port = json.loads(found.read_text())["port"]
        workspace = f"http://127.0.0.1:{port}/lab/workspaces/{{name}}"
        yield folder, f"{workspace}/tree/{{name}}.ipynb?token={token}"
    finally:
        process.terminate()
        process.wait()


@pytest.fixture
def lab(server):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    flags = [
        "--headless=new",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--window-size=1300,3000",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    for flag in flags:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        yield Lab(browser, *server)


def check_the_bar(lab, name):
    lab.run(name)
    lab.wait(lambda: lab.finds(1, "progress"))
    # No resample has finished, and the clock runs all the same.
    lab.wait(lambda: re.search(r"Fitting\s+0/200 \[00:(0[3-9]|[1-5]\d)", lab.output(1).text))
    (lab.folder / f"{name}.go").touch()
    lab.wait(lambda: "Resampling results" in lab.output(1).text)
    assert not lab.finds(1, "progress")
    assert not lab.finds(1, "[data-mime-type='application/vnd.jupyter.stderr']")
    assert "Fitting" not in lab.output(1).text


def test_the_bar_without_ipywidgets(lab):
    check_the_bar(lab, "without_widgets")


def test_the_bar_the_traceback_and_odd_names_with_ipywidgets(lab):
    check_the_bar(lab, "with_widgets")

    lab.wait(lambda: "Did you mean 'Bwt'?" in lab.output(2).text)
    traceback = lab.output(2).text
    assert len(traceback.splitlines()) < 20
    assert "Hwt ~ bwt" in traceback
    assert re.findall(r", in (\w+)", traceback) == ["fit_resamples"]

    lab.wait(lambda: lab.finds(5, "mjx-container"))  # MathJax has run, on the cell that wants it.
    assert NAME in lab.output(3).text
    assert "$x^$ and $y^2$" in lab.output(4).text
    for cell in (3, 4):
        assert not lab.finds(cell, "script, b, mjx-container")
    assert lab.browser.title != "ran"
