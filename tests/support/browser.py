"""Chromium, driven through its DevTools protocol over a pipe."""

import base64
import json
import os
import select
import subprocess
from contextlib import contextmanager

_PATIENCE = 300  # seconds, for a browser that hangs


class Browser:
    def __init__(self, commands, replies):
        self._commands, self._replies, self._unread, self._count, self._session = commands, replies, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self._replies], [], [], _PATIENCE)[0], "Chromium does not answer"
            part = os.read(self._replies, 2**20)
            assert part, "Chromium has stopped"
            self._unread += part
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method, **params):
        self._count += 1
        self._commands.write(json.dumps({"id": self._count, "method": method, "params": params} | self._session) + "\0")
        self._commands.flush()
        while (message := self._next()).get("id") != self._count:
            pass
        assert "error" not in message, message
        return message["result"]

    def wait_for(self, method, **having):
        """The first such event that has not been waited for yet."""
        while not (
            found := [e for e in self.events if e["method"] == method and having.items() <= e["params"].items()]
        ):
            self._next()
        self.events.remove(found[0])
        return found[0]["params"]

    def open(self, path, width=1366, height=900, scripts=True):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.call("Emulation.setEmulatedMedia", media="")
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.wait_for("Page.loadEventFired")

    def js(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def each(self, selector, expression="e.textContent"):
        return self.js(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => {expression})")

    def settle(self):
        self.js("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def point_at(self, selector, index=0):
        x, y = self.js(
            f"""{{const e = document.querySelectorAll({json.dumps(selector)})[{index}];
            e.scrollIntoView({{block: "center"}});
            const box = e.getBoundingClientRect(); [box.x + box.width / 2, box.y + box.height / 2]}}"""
        )
        self.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
        self.settle()
        return {"x": x, "y": y}

    def click(self, selector, index=0):
        where = self.point_at(selector, index)
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **where)
        self.settle()

    def choose(self, name, value):
        """Type in a field, or take the option of a list that starts so."""
        self.js(
            f"""{{const e = document.querySelector('[name={name}]'), value = {json.dumps(str(value))};
            if (e.options) [...e.options].find(option => option.textContent.startsWith(value)).selected = true;
            else e.value = value;
            for (const kind of ["input", "change"]) e.dispatchEvent(new Event(kind, {{bubbles: true}}))}}"""
        )

    def unfold(self):
        self.each("details.view, details.fold", "e.open = true")
        self.settle()

    def download(self, selector, index, folder):
        self.call("Browser.setDownloadBehavior", behavior="allowAndName", downloadPath=str(folder), eventsEnabled=True)
        self.click(selector, index)
        return (folder / self.wait_for("Browser.downloadProgress", state="completed")["guid"]).read_bytes()

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def complaints(self):
        """Errors, anything written to the console, and dialogs."""
        kinds = (
            "Runtime.exceptionThrown",
            "Runtime.consoleAPICalled",
            "Log.entryAdded",
            "Page.javascriptDialogOpening",
        )
        return [event["params"] for event in self.events if event["method"] in kinds]

    def requests(self):
        sent = [event["params"] for event in self.events if event["method"] == "Network.requestWillBeSent"]
        return [url for each in sent if not (url := each["request"]["url"]).startswith("data:")]


@contextmanager
def chromium(profile):
    flags = ["--headless", "--disable-gpu", "--remote-debugging-pipe", f"--user-data-dir={profile}", "--no-first-run"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # root cannot have the sandbox
    command = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Browser(process.stdin, process.stdout.fileno())
        finally:
            process.terminate()
