"""Drives the TUI as a user would, and reads what is on its screen."""

import asyncio
import time
from contextlib import asynccontextmanager

from psc_local.tui.app import PscApp
from tui_models import open_stand_in

PATIENCE_SECONDS = 120


class Driver:
    def __init__(self, pilot):
        self.pilot = pilot
        self.app = pilot.app
        self.main = pilot.app.screen
        self.session = self.main.session

    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.strips())

    def style_of(self, text, widget):
        """How the first character of the text is drawn in a widget."""
        strips = widget.render_lines(widget.size.region)
        strip = next(strip for strip in strips if text in strip.text)
        column = strip.text.index(text)
        return next(iter(strip.crop(column, column + 1))).style

    async def until(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting, at:\n{self.text}"
            await asyncio.sleep(0.05)

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.text for text in texts))

    async def press(self, *keys):
        await self.pilot.press(*keys)

    async def finish(self, *keys):
        """Press the keys, and wait for the tasks that they start and for the next frame."""
        await self.press(*keys)
        await self.until(lambda: not self.app.workers and not self.main._frame_due)
        await self.pilot.pause()

    async def fill(self, text):
        self.app.focused.value = text
        await self.pilot.pause()

    async def pick(self, key, text):
        await self.press(key)
        await self.until(lambda: not list(self.app.workers)[len(self.session.tasks) :])
        await self.fill(text)
        await self.press("enter")


@asynccontextmanager
async def running(model, grammar="json", size=(160, 48), *, wait=True):
    async with PscApp(model, grammar, open_stand_in).run_test(size=size) as pilot:
        driver = Driver(pilot)
        if wait:
            await driver.finish()
        yield driver
