"""Celery, set up to carry work and nothing more. The daemon's ledger decides what is sent again."""

import os
from dataclasses import asdict
from pathlib import Path

from celery import Celery
from kombu.entity import Queue

from turnfill_workers.protocol.broker import ANSWER_SECONDS
from turnfill_workers.protocol.broker_url import celery_url
from turnfill_workers.protocol.messages import QUEUES, TASK, JobMessage

_LARGEST_IDLE_PROCESS_KB = 1_000_000  # one that a map has grown beyond this is replaced


def make_app(url: str) -> Celery:
    # These would overrule the broker that the user named.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("turnfill", broker=celery_url(url), fixups=[])
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_queues=[Queue(name, routing_key=name) for name in QUEUES],
        task_default_queue=QUEUES[-1],
        task_publish_retry=False,
        # A process takes a job only when it is free, so that a new export can go ahead.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_lost_wait=0.5,
        worker_proc_alive_timeout=60,
        worker_max_memory_per_child=_LARGEST_IDLE_PROCESS_KB,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "queue_order_strategy": "priority",
            "priority_steps": [0],
            # Celery's own redelivery would run long jobs twice, and deadly ones for ever.
            "ack_emulation": False,
            "socket_timeout": ANSWER_SECONDS,
            "socket_connect_timeout": ANSWER_SECONDS,
            "max_retries": 0,
        },
    )
    return app


def send(app: Celery, message: JobMessage, out: Path, queue: str) -> None:
    arguments = (asdict(message), str(out))
    app.send_task(TASK, arguments, task_id=message.task_id, queue=queue, ignore_result=True)
