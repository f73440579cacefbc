"""Lets LocalStack run without Docker or downloads. Nothing in Kindling itself depends on this."""

import functools
import logging
import os
import subprocess
import sys
import threading
import time

from localstack.runtime import hooks
from localstack.services.lambda_.invocation.plugins import RuntimeExecutorPlugin


class HostExecutorPlugin(RuntimeExecutorPlugin):
    name = "host"

    def load(self, *args, **kwargs):
        from kindling_executor import HostExecutor

        return HostExecutor


@hooks.on_infra_start()
def adapt_services() -> None:
    use_dynalite()
    raise_refusals()
    speed_up_step_functions()
    free_finished_threads()
    # Functions write to this process's own streams, and it would warn of each invocation's empty log.
    logging.getLogger("localstack.services.lambda_.invocation.version_manager").setLevel(logging.ERROR)


def use_dynalite() -> None:
    """LocalStack would download DynamoDB Local, which is not open source."""
    from localstack.services.dynamodb.server import DynamodbServer
    from localstack.utils.threads import FuncThread, start_thread

    def start(server: DynamodbServer) -> FuncThread:
        command = [os.environ["KINDLING_NODE"], os.environ["KINDLING_DYNALITE"], str(server.port)]
        # LocalStack's own way to run a command leaves its process group, which is how server.ts stops it.
        return start_thread(lambda _: subprocess.run(command, stdout=subprocess.DEVNULL), name="dynalite")

    DynamodbServer.do_start_thread = start


def raise_refusals() -> None:
    from kindling_executor import Refusal
    from localstack.services.lambda_.invocation.version_manager import LambdaVersionManager

    invoke = LambdaVersionManager.invoke

    def invoke_or_refuse(*args, **kwargs):
        result = invoke(*args, **kwargs)
        if isinstance(result, Refusal):
            raise result.error
        return result

    LambdaVersionManager.invoke = invoke_or_refuse


def speed_up_step_functions() -> None:
    """As shipped, every state builds a JSONPath parser, and every task assumes a role and builds a client."""
    from localstack.services.stepfunctions.asl.component.common.path import result_path
    from localstack.services.stepfunctions.asl.component.state.state_execution.state_task import (
        lambda_eval_utils,
    )
    from localstack.services.stepfunctions.asl.utils import json_path

    for module in (json_path, result_path):
        module.parse = functools.cache(module.parse)

    make_client = lambda_eval_utils.boto_client_for
    clients = {}
    lock = threading.Lock()

    def shared_client(service, region, state_credentials):
        key = (service, region, state_credentials.role_arn)
        with lock:
            if key not in clients:
                clients[key] = make_client(service, region, state_credentials)
            return clients[key]

    lambda_eval_utils.boto_client_for = shared_client
    # A Map's worker recurses once for each item.
    sys.setrecursionlimit(100_000)


def free_finished_threads() -> None:
    """Step Functions keeps every thread that it starts, and a thread keeps its stack until it is joined.

    Linux's limit on memory maps would otherwise hang every execution after about 8,000 invocations.
    """
    from localstack.utils.threads import TMP_THREADS

    def has_ended(thread: threading.Thread) -> bool:
        # `is_alive` is also false for a thread that is still starting.
        return thread._started.is_set() and not thread.is_alive()

    def sweep() -> None:
        seen, watched = 0, []
        while True:
            time.sleep(1)
            # The list is only read, since shutdown may be going through it.
            added = TMP_THREADS[seen:]
            seen += len(added)
            threads, watched = watched + [each for each in added if isinstance(each, threading.Thread)], []
            for thread in threads:
                if has_ended(thread):
                    thread.join()
                else:
                    watched.append(thread)

    threading.Thread(target=sweep, daemon=True).start()
