"""A disk in memory that fails as real ones do. It uses no threads or clocks, so a seed replays any failure.

Put it under `FileLog(..., disk=disk)` and `Snapshots(..., disk=disk)`. Once it has stopped (`disk.stop()`, or by
itself when `disk.changes` reaches `disk.stop_after`), every call raises `OSError`, so the old process can do no
more. Start the next process on `disk.after_power_cut()` or `disk.after_kill()`.
"""

import asyncio
import copy
import errno
import os
import random

SECTOR = 512


def failure(code):
    return OSError(code, os.strerror(code))


class Contents:
    def __init__(self, data=b""):
        self.visible = bytearray(data)
        self.durable = bytearray(data)
        self.unsynced = []

    def write(self, offset, data):
        overlay(self.visible, offset, data)
        self.unsynced.append((offset, data))

    def sync(self):
        for offset, data in self.unsynced:
            overlay(self.durable, offset, data)
        self.unsynced.clear()

    def after_power_cut(self, chance):
        """Each unsynced write is lost, whole, cut short, or missing sectors here and there."""
        kept = Contents(self.durable)
        for offset, data in self.unsynced:
            end = offset + len(data)
            edges = [offset, *range(offset + SECTOR - offset % SECTOR, end, SECTOR), end]
            count = len(edges) - 1
            landed = chance.choice(
                [[], range(count), range(chance.randrange(count)), chance.sample(range(count), (count + 1) // 2)]
            )
            for sector in landed:
                kept.write(edges[sector], data[edges[sector] - offset : edges[sector + 1] - offset])
        kept.sync()
        return kept


def overlay(contents, offset, data):
    contents.extend(bytes(max(0, offset - len(contents))))
    contents[offset : offset + len(data)] = data


class SimulatedFile:
    def __init__(self, disk, contents, *, synchronous=False):
        self.disk = disk
        self.contents = contents
        self.synchronous = synchronous

    def size(self):
        return len(self.contents.visible)

    def read(self, offset, length):
        self.disk.check_running()
        return bytes(self.contents.visible[offset : offset + length])

    def write(self, offset, data):
        self.disk.change()
        growth = offset + len(data) - self.size()
        if growth > 0 and self.disk.used() + growth > self.disk.capacity:
            raise failure(errno.ENOSPC)
        self.contents.write(offset, data)
        if self.synchronous:
            self.sync()

    def sync(self):
        self.disk.change()
        if not self.disk.ignores_syncs:
            self.contents.sync()

    def close(self):
        pass


class SimulatedDisk:
    def __init__(self, seed=0):
        self.chance = random.Random(seed)
        self.files = {}
        self.durable_files = {}
        self.unsynced_names = []  # Each is one atomic change: {path: contents, or None for gone}.
        self.stopped = False
        self.stop_after = None
        self.changes = 0
        self.failing = lambda: False
        """Asked before each write, sync or change of name; true makes it an I/O error."""
        self.capacity = float("inf")
        self.ignores_syncs = False
        """Makes every acknowledgement come before its sync, to show that a test notices."""
        self.clock = 0.0

    def stop(self):
        self.stopped = True

    def after_kill(self):
        """The next process sees all that was written, though what was unsynced is still at risk."""
        self.stop()
        disk = SimulatedDisk(self.chance.random())
        disk.files, disk.durable_files, disk.unsynced_names = copy.deepcopy(
            (self.files, self.durable_files, self.unsynced_names)
        )
        return disk

    def after_power_cut(self):
        self.stop()
        names = dict(self.durable_files)
        for change in self.unsynced_names:
            if self.chance.random() < 0.5:
                names.update(change)
        disk = SimulatedDisk(self.chance.random())
        disk.files = {path: contents.after_power_cut(self.chance) for path, contents in names.items() if contents}
        disk.durable_files = dict(disk.files)
        return disk

    def used(self):
        return sum(len(contents.visible) for contents in self.files.values())

    def check_running(self):
        if self.stopped:
            raise failure(errno.EIO)

    def change(self):
        if self.stop_after is not None and self.changes >= self.stop_after:
            self.stop()
        self.check_running()
        self.changes += 1
        if self.failing():
            raise failure(errno.EIO)

    def change_names(self, change):
        self.change()
        self.unsynced_names.append(change)
        self.files = {path: contents for path, contents in (self.files | change).items() if contents}

    def contents(self, path):
        self.check_running()
        if path not in self.files:
            raise failure(errno.ENOENT)
        return self.files[path]

    # The Disk protocol.

    def make_directory(self, path):
        self.check_running()

    def names(self, directory):
        self.check_running()
        return sorted(path.name for path in self.files if path.parent == directory)

    def create(self, path):
        self.change_names({path: Contents()})
        return self.open(path)

    def open(self, path):
        return SimulatedFile(self, self.contents(path))

    def open_synchronous(self, path):
        return SimulatedFile(self, self.contents(path), synchronous=True)

    def rename(self, source, target):
        self.change_names({source: None, target: self.contents(source)})

    def remove(self, path):
        self.change_names({path: None})

    def sync_directory(self, path):
        self.change()
        elsewhere = []
        for change in self.unsynced_names:
            if next(iter(change)).parent == path:
                self.durable_files.update(change)
            else:
                elsewhere.append(change)
        self.unsynced_names = elsewhere
        self.durable_files = {name: contents for name, contents in self.durable_files.items() if contents}

    def in_background(self, work):
        """Runs the work a few turns of the loop from now."""
        loop = asyncio.get_running_loop()
        future = loop.create_future()

        def run(turns):
            if turns:
                loop.call_soon(run, turns - 1)
            elif not future.cancelled():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)

        run(self.chance.randint(1, 6))
        return future

    def seconds(self):
        """Now and then the disk seems slow, so that both of the log's ways of writing are used."""
        self.clock += 0.0012 if self.chance.random() < 0.2 else 0.0001
        return self.clock
