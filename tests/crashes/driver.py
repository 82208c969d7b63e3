"""Run `kpd` commands as real processes, forked from one that has already paid for the imports.

A process can be made to meet a fault at a chosen `Point`. Python's audit events find it, so the product
needs no hook. This file is both the client (`Driver`) and, run as a script, the process that forks.
"""

import gc
import json
import os
import re
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path

PATIENCE_SECONDS = 180


@dataclass(frozen=True)
class Point:
    within: str
    """The name of a function on the stack."""
    event: str
    """A pattern for an audit event and its arguments, such as `os.rename .*/runs/`."""
    then: str = "pause"
    """`pause`; `limit` files to `value` bytes; `raise` errno `value`; `quote` it; `interrupt` a query."""
    value: int | str = 0
    times: int = 1


@dataclass(frozen=True)
class Ended:
    status: int
    out: str
    err: str

    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


class Process:
    def __init__(self, driver, pid, out, err):
        self.driver, self.pid, self.out, self.err = driver, pid, out, err

    def paused(self):
        status = self.driver.ask({"wait": self.pid})
        assert status == "paused", f"ended with {status} before its point: {self.err.read()}"
        return self

    def send(self, *signals):
        for number in signals:
            os.kill(self.pid, number)
        return self

    def wait(self):
        with self.out, self.err:
            out, err = self.out.read(), self.err.read()
        self.driver.running.remove(self.pid)
        return Ended(self.driver.ask({"wait": self.pid}), out, err)


class Driver:
    def __init__(self, channel):
        self.channel, self.running = channel, set()

    def ask(self, request, descriptors=()):
        socket.send_fds(self.channel, [json.dumps(request).encode()], descriptors)
        return json.loads(self.channel.recv(4096))

    def start(self, *arguments, at=(), env=None, flow=None):
        """A command line, or with `flow` the parameters of that flow in kpd.flows.scheduled."""
        # Pipes, because a limit on file sizes would cut the output short too.
        (out, to_out), (err, to_err) = os.pipe(), os.pipe()
        points = [asdict(point) for point in ([at] if isinstance(at, Point) else at)]
        request = {"arguments": list(map(str, arguments)), "points": points, "env": env or {}, "flow": flow}
        pid = self.ask(request, [to_out, to_err])
        os.close(to_out)
        os.close(to_err)
        self.running.add(pid)
        return Process(self, pid, os.fdopen(out), os.fdopen(err))

    def __call__(self, *arguments, **options):
        return self.start(*arguments, **options).wait()


@contextmanager
def start_driver(env, *imports):
    ours, theirs = socket.socketpair()
    command = [sys.executable, "-P", __file__, str(theirs.fileno()), *imports]
    with subprocess.Popen(command, pass_fds=[theirs.fileno()], env=env), ours:
        theirs.close()
        driver = Driver(ours)
        try:
            yield driver
        finally:
            for pid in driver.running:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)


def _fork_on_request(channel):
    while True:
        message, descriptors, *_ = socket.recv_fds(channel, 65536, 2)
        if not message:
            return
        request = json.loads(message)
        if "wait" in request:
            status = os.waitpid(request["wait"], os.WUNTRACED)[1]
            answer = "paused" if os.WIFSTOPPED(status) else os.waitstatus_to_exitcode(status)
        elif not (answer := os.fork()):
            channel.close()
            os._exit(_run_command(descriptors, **request))
        for descriptor in descriptors:
            os.close(descriptor)
        channel.send(json.dumps(answer).encode())


def _run_command(descriptors, arguments, points, env, flow):
    from kpd.cli import main

    for target, descriptor in enumerate(descriptors, start=1):
        os.dup2(descriptor, target)
    os.environ.update(env)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.alarm(PATIENCE_SECONDS)
    for point in points:
        sys.addaudithook(_hook(Point(**point)))
    try:
        if flow:
            state = getattr(import_module("kpd.flows.scheduled"), flow)(*arguments, return_state=True)
            print(json.dumps({"flow_run_id": str(state.state_details.flow_run_id)}))
            return 0
        return main(arguments)
    except BaseException:
        traceback.print_exc()
        return 99
    finally:
        threading._shutdown()  # where Prefect does its work at exit
        sys.stdout.flush()


def _hook(point):
    left, pattern = point.times, re.compile(point.event)

    def hook(event, arguments):
        nonlocal left
        if not (left and event.startswith(("open", "os.", "shutil.", "fcntl."))):
            return
        if not pattern.match(" ".join(map(str, (event, *arguments)))):
            return
        if all(frame.f_code.co_name != point.within for frame, _ in traceback.walk_stack(sys._getframe())):
            return
        left -= 1
        if point.then == "pause":
            os.kill(os.getpid(), signal.SIGSTOP)
        elif point.then == "limit":
            resource.setrlimit(resource.RLIMIT_FSIZE, (point.value, point.value))
        elif point.then == "raise":
            raise OSError(point.value, os.strerror(point.value), str(arguments[0]))
        elif point.then == "interrupt":
            _interrupt_a_query()
        else:
            raise ValueError(point.value)

    return hook


def _interrupt_a_query():
    from kpd.core.database import connect

    with connect() as db:
        db.execute("set threads = 1")
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
        db.execute("select sum(hash(n)) from range(1000000000000) as numbers(n)")


def _warm_up(modules):
    """The libraries import and build much of themselves only on first use."""
    import kpd

    gc.disable()
    for name in ("kpd.cli", "kpd.cli.run_summary", "kpd.verification.folder", *modules):
        import_module(name)
    with tempfile.TemporaryDirectory() as registry:
        kpd.run(Path(__file__).parents[2] / "examples/submissions/ASPEN.csv", registry=registry)
    gc.freeze()


if __name__ == "__main__":
    _warm_up(sys.argv[2:])
    _fork_on_request(socket.socket(fileno=int(sys.argv[1])))
