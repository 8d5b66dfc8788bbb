"""Asking an adaptive cluster for workers. It grows only for tasks that are waiting."""

from typing import Any, Self
from uuid import uuid4

ROOM = "daskchemo_room"  # each waiting task of this name asks for one thread, however brief


class Demand:
    """Tasks that are there to be counted: they ask for a resource that no worker has.

    Dask expects them to take as long as the tasks of the same `name` have.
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
            self.tasks.append(self.client.submit(int, key=key, resources={ROOM: 1}))
