"""Drive headless Chromium through ChromeDriver's HTTP interface, on 127.0.0.1."""

import base64
import json
import os
import shutil
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import pytest

from tests.servers import free_port

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Browser:
    def __init__(self, port):
        self._port, self.prefix = port, ""

    def call(self, path, body=None, method="POST"):
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=120)) as connection:
            connection.request(method, self.prefix + path, body and json.dumps(body))
            response = connection.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def devtools(self, command, **params):
        return self.call("/goog/cdp/execute", {"cmd": command, "params": params})

    def open(self, url, width=1400, height=900):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **metrics)
        self.call("/url", {"url": url})

    def evaluate(self, expression):
        return self.call("/execute/sync", {"script": f"return {expression}", "args": []})

    def wait_for(self, expression):
        for _ in range(300):
            if value := self.evaluate(expression):
                return value
            time.sleep(0.2)
        raise AssertionError(f"never true: {expression}")

    def wait_for_text(self, text):
        """Returns all the text of the page."""
        shown = "document.body?.innerText"
        return self.wait_for(f"{shown}.includes({json.dumps(text)}) && {shown}")

    def follow(self, text):
        """Click the link with this text, in this tab."""
        link = f"[...document.links].find(a => a.innerText.trim() == {json.dumps(text)})"
        self.wait_for(f"(a => a && (a.target = '', a.click(), true))({link})")

    def screenshot(self):
        return base64.b64decode(self.call("/screenshot", method="GET"))


@contextmanager
def chromium():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    browser = Browser(port := free_port())
    flags = _FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)
    with subprocess.Popen([driver, f"--port={port}"], stdout=subprocess.DEVNULL) as process:
        try:
            for _ in range(100):
                with suppress(ConnectionError):
                    browser.call("/status", method="GET")
                    break
                time.sleep(0.1)
            wanted = {"alwaysMatch": {"goog:chromeOptions": {"binary": binary, "args": flags}}}
            browser.prefix = (
                "/session/" + browser.call("/session", {"capabilities": wanted})["sessionId"]
            )
            try:
                yield browser
            finally:
                browser.call("", method="DELETE")
        finally:
            process.terminate()
