"""Asking an adaptive cluster for workers. It grows only for tasks that are waiting."""

from typing import Any, Self
from uuid import uuid4

EXTRA_THREAD = "daskchemo_room"  # the scheduler is told that these are long: one thread for each


class PlaceholderTasks:
    """Tasks that never run, because they need a resource that no worker has.

    An adaptive cluster counts them as waiting work. It expects each to take as long as earlier
    tasks of the same `name` did.
    """

    def __init__(self, client: Any, name: str) -> None:
        self.client, self.name = client, name
        self.tasks: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.set(0)

    def set(self, count: int) -> None:
        while len(self.tasks) > count:
            self.tasks.pop().release()
        while len(self.tasks) < count:
            key = f"{self.name}-{uuid4().hex}"
            self.tasks.append(self.client.submit(int, key=key, resources={EXTRA_THREAD: 1}))
