"""Runs each Lambda environment as a Node process on this machine, under the gateway's orders."""

import contextlib
import json
import os
import select
import signal
import socket
import subprocess
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path

from localstack.aws.api import CommonServiceException
from localstack.aws.api.lambda_ import ServiceException, TooManyRequestsException
from localstack.services.lambda_.invocation.lambda_models import FunctionVersion, InvocationResult
from localstack.services.lambda_.invocation.runtime_executor import RuntimeExecutor

RUNTIME = Path(__file__).with_name("runtime.mjs")
GATEWAY_PORT = int(os.environ["KINDLING_GATEWAY_PORT"])
MAX_IDLE_PROCESSES = 32


class Refusal(InvocationResult):
    """An error of the Lambda service. LocalStack would discard an environment that raised it, so it is raised later."""

    def __init__(self, payload: dict[str, str], error: Exception):
        super().__init__(payload["invoke-id"], b"null", False, "")
        self.error = error


def function_served_by(event: str) -> str:
    fields = json.loads(event or "{}")
    return "task" if "item" in fields else "launcher" if "share" in fields else "drive"


class GatewayLink:
    """Tells the gateway of one invocation. A byte after the orders starts one that is held, or kills one that runs."""

    def __init__(self, announcement: dict):
        self.socket = socket.create_connection(("127.0.0.1", GATEWAY_PORT))
        self.socket.sendall(b"GET / HTTP/1.1\r\nHost: gateway\r\nConnection: Upgrade\r\nUpgrade: executor\r\n\r\n")
        with self.socket.makefile("rb") as lines:
            lines.readline()
            self.socket.sendall(json.dumps(announcement).encode() + b"\n")
            self.orders = json.loads(lines.readline())

    def close(self, ending: dict | None = None) -> None:
        with self.socket:
            if ending:
                self.socket.sendall(json.dumps(ending).encode() + b"\n")
            # The gateway hangs up when it has noted the end, so the next invocation finds this one's process free.
            with contextlib.suppress(OSError):
                self.socket.shutdown(socket.SHUT_WR)
                while self.socket.recv(16):
                    pass


class NodeProcess:
    """Events and replies are lines of JSON on two pipes, so the function keeps its standard streams."""

    def __init__(self, env: dict[str, str], memory_mib: int):
        event_reader, event_writer = os.pipe()
        self.replies, reply_writer = os.pipe()
        heap = f"--max-old-space-size={int(memory_mib * 0.9)}"
        self.process = subprocess.Popen(
            [os.environ["KINDLING_NODE"], heap, RUNTIME, str(event_reader), str(reply_writer)],
            cwd=env["LAMBDA_TASK_ROOT"],
            env=env | {"AWS_LAMBDA_FUNCTION_MEMORY_SIZE": str(memory_mib)},
            stdin=subprocess.DEVNULL,
            pass_fds=(event_reader, reply_writer),
        )
        os.close(event_reader)
        os.close(reply_writer)
        self.events = os.fdopen(event_writer, "wb")

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def kill(self) -> None:
        if self.events.closed:
            return
        self.process.kill()
        self.process.wait()
        os.close(self.replies)
        try:
            self.events.close()
        except BrokenPipeError:
            pass

    def call(self, event: str, timeout: float, link: GatewayLink) -> dict:
        deadline = time.time() + timeout
        try:
            self.events.write(json.dumps({"event": event, "deadlineMs": deadline * 1000}).encode() + b"\n")
            self.events.flush()
            return json.loads(self.read_line(deadline + link.orders.get("graceSeconds", 0), link))
        except TimeoutError:
            error = {"errorType": "Sandbox.Timedout", "errorMessage": f"Task timed out after {timeout:.2f} seconds"}
        except (EOFError, BrokenPipeError):
            error = {"errorType": "Runtime.ExitError", "errorMessage": "Runtime exited without providing a reason"}
        self.kill()
        return {"isError": True, "body": error}

    def read_line(self, deadline: float, link: GatewayLink) -> bytes:
        poller = select.poll()
        poller.register(self.replies, select.POLLIN)
        poller.register(link.socket, select.POLLIN)
        line = b""
        while not line.endswith(b"\n"):
            ready = dict(poller.poll(max(0, deadline - time.time()) * 1000))
            if not ready:
                raise TimeoutError
            piece = b"" if link.socket.fileno() in ready else os.read(self.replies, 1 << 20)
            if not piece:
                raise EOFError
            line += piece
        return line


class IdleProcesses:
    """Warm processes by name, the least recently used first. The gateway gives a name to one invocation at a time."""

    def __init__(self) -> None:
        self.processes: dict[str, NodeProcess] = {}
        self.lock = threading.Lock()

    def take(self, name: str) -> NodeProcess | None:
        with self.lock:
            return self.processes.pop(name, None)

    def keep(self, name: str, process: NodeProcess) -> None:
        with self.lock:
            self.processes[name] = process
            for oldest in list(self.processes)[:-MAX_IDLE_PROCESSES]:
                self.processes.pop(oldest).kill()


IDLE = IdleProcesses()


class HostExecutor(RuntimeExecutor):
    def start(self, env_vars: dict[str, str]) -> None:
        self.name = uuid.uuid4().hex[:8]
        self.env = {name: str(value) for name, value in env_vars.items()} | {
            "LAMBDA_TASK_ROOT": str(self.function_version.config.code.get_unzipped_code_location()),
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{GATEWAY_PORT}",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def invoke(self, payload: dict[str, str]) -> InvocationResult:
        event = payload["payload"]
        link = GatewayLink(
            {
                "environment": self.name,
                "function": function_served_by(event),
                "arn": self.function_version.id.unqualified_arn(),
                "role": self.function_version.config.role,
                "bucket": self.env.get("KINDLING_BUCKET"),
                "event": event,
            }
        )
        fault = link.orders.get("fault")
        if fault in ("throttle", "inactive", "deny", "error"):
            link.close()
            if fault == "throttle":
                return Refusal(payload, TooManyRequestsException("Rate Exceeded.", Type="User"))
            if fault == "inactive":
                message = "Lambda is initializing your function"
                return Refusal(payload, CommonServiceException("CodeArtifactUserPendingException", message, 409))
            if fault == "deny":
                return Refusal(payload, CommonServiceException("AccessDeniedException", "Access Denied", 403))
        elif fault in ("duplicate", "late"):
            threading.Thread(target=self.run_aside, args=(event, link), daemon=True).start()
        else:
            body, is_error = self.run_aside(event, link) if fault == "elsewhere" else self.run_warm(event, link)
            if fault != "lost-reply":
                return InvocationResult(payload["invoke-id"], body, is_error, "")
        return Refusal(payload, ServiceException("The service met an internal error", Type="Service"))

    def run(self, process: NodeProcess, event: str, link: GatewayLink, release: Callable[[], None]) -> tuple[bytes, bool]:
        if link.orders.get("fault") in ("stall", "duplicate"):
            time.sleep(link.orders.get("delayMs", 300) / 1000)
        if link.orders.get("fault") == "hang":
            stop = threading.Timer(link.orders.get("delayMs", 0) / 1000, process.process.send_signal, [signal.SIGSTOP])
            stop.start()
        reply = process.call(event, link.orders.get("timeoutSeconds", self.function_version.config.timeout), link)
        release()
        body = json.dumps(reply["body"], separators=(",", ":")).encode()
        link.close({"bytes": len(body), "error": reply["body"]["errorType"] if reply["isError"] else None})
        return body, reply["isError"]

    def run_aside(self, event: str, link: GatewayLink) -> tuple[bytes, bool]:
        if link.orders["fault"] == "late":
            link.socket.recv(1)
        process = self.spawn(link.orders)
        return self.run(process, event, link, process.kill)

    def run_warm(self, event: str, link: GatewayLink) -> tuple[bytes, bool]:
        name = link.orders["process"]
        process = IDLE.take(name)
        if process and (link.orders.get("fault") == "cold" or not process.is_alive):
            process.kill()
        if not (process and process.is_alive):
            process = self.spawn(link.orders)
        return self.run(process, event, link, lambda: IDLE.keep(name, process))

    def spawn(self, orders: dict) -> NodeProcess:
        """As on Lambda, the temporary folder outlives a process that dies."""
        disk = Path(os.environ["FILESYSTEM_ROOT"]) / "lambda-disks" / orders["process"]
        disk.mkdir(parents=True, exist_ok=True)
        env = self.env | {"TMPDIR": str(disk), "AWS_SDK_UA_APP_ID": orders["process"]}
        return NodeProcess(env, orders.get("memoryMiB", self.function_version.config.memory_size))

    def stop(self) -> None:
        if process := IDLE.take(self.name):
            process.kill()

    def get_address(self) -> str:
        return "127.0.0.1"

    def get_endpoint_from_executor(self) -> str:
        return "127.0.0.1"

    def get_runtime_endpoint(self) -> str:
        return ""

    def get_logs(self) -> str:
        return ""

    @classmethod
    def prepare_version(cls, function_version: FunctionVersion) -> None:
        function_version.config.code.prepare_for_execution()

    @classmethod
    def cleanup_version(cls, function_version: FunctionVersion) -> None:
        """LocalStack removes the unpacked code itself."""
