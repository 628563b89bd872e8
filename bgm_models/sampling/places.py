"""Where the chains of a run take their legs: here, in processes of their own, or on an executor.

The draws are the same in each. All three keep BLAS to one thread, which is faster for small
matrices among parallel chains, and gives the same bits on any number of cores.
"""

import pickle
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from bgm_models.sampling.chain import Chain, Leg, Order
from bgm_models.tasks import submitted
from custom_steps import interrupts
from custom_steps.core import compat

Legs = AbstractContextManager[Callable[[], list[Leg]]]
"""A leg of each chain that has been ordered, with the function that waits for them."""
LOST = "The process of a chain has ended, as it does when the system runs out of memory."


class Place:
    """The caller's process, in which the chains take turns."""

    seconds = 0.25
    """How long a leg of one chain should take. An interruption loses the last legs."""

    def __init__(self, chains: list[Chain]) -> None:
        self.chains = chains[:1] + [pickle.loads(cloudpickle.dumps(x)) for x in chains[1:]]

    def order(self, order: Order) -> Legs:
        """Begin a leg of each chain."""
        return nullcontext(lambda: [chain.advance(order) for chain in self.chains])

    def close(self) -> None:
        """Give up whatever the place holds."""


def _serve(pipe: Connection, other_end: Connection, chain: Any) -> None:
    """Take a leg for each order, until the parent closes its end or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    other_end.close()
    if isinstance(chain, bytes):  # a forked process has the parent's limit, and MKL cannot set one
        chain = pickle.loads(chain)
        threadpool_limits(1)
    with suppress(EOFError, ConnectionError):
        while True:
            order = pipe.recv()
            try:
                answer = chain.advance(order)
            except Exception as error:
                error.add_note(f"In the chain's process:\n{traceback.format_exc()}")
                pipe.send_bytes(cloudpickle.dumps(error))
            else:
                pipe.send(answer)


class InProcesses(Place):
    """A process for each chain, of which no more than ``cores`` work at once."""

    seconds = 0.5

    def __init__(self, chains: list[Chain], cores: int, mp_ctx: Any) -> None:
        self.chains, self.cores, self.context = chains, cores, compat.process_context(mp_ctx)
        self.pipes: list[Connection] = []
        self.processes: list[Any] = []

    def _start(self, chain: Chain) -> None:
        ours, theirs = self.context.Pipe()
        sent = chain if self.context.get_start_method() == "fork" else cloudpickle.dumps(chain)
        process = self.context.Process(target=_serve, args=(theirs, ours, sent), daemon=True)
        with interrupts.held() if sent is chain else nullcontext(), theirs:
            process.start()
            self.processes.append(process)
            self.pipes.append(ours)

    def order(self, order: Order) -> Legs:
        """Begin a leg of each chain."""
        for chain in self.chains[len(self.pipes) :]:
            self._start(chain)
        return nullcontext(lambda: self._gather(order))

    def _gather(self, order: Order) -> list[Leg]:
        waiting, busy, legs = self.pipes[::-1], list[Any](), dict[Any, Leg]()
        try:
            while waiting or busy:
                while waiting and len(busy) < self.cores:
                    busy.append(waiting.pop())
                    busy[-1].send(order)
                for pipe in list[Any](wait(busy)):
                    busy.remove(pipe)
                    if isinstance(answer := pipe.recv(), Exception):
                        raise answer
                    legs[pipe] = answer
        except (EOFError, ConnectionError) as error:
            raise RuntimeError(LOST) from error
        return [legs[pipe] for pipe in self.pipes]

    def close(self) -> None:
        """End the processes."""
        with interrupts.held():
            for process in self.processes:
                process.kill()
            for process, pipe in zip(self.processes, self.pipes, strict=True):
                process.join()
                pipe.close()


def _travelling_leg(packed: bytes, order: Order) -> tuple[bytes, Leg, float]:
    """Return a chain after a leg, the leg, and the seconds that went into packing."""
    began = time.perf_counter()
    chain = pickle.loads(packed)
    with threadpool_limits(1):
        leg = chain.advance(order)
    return cloudpickle.dumps(chain), leg, time.perf_counter() - began - leg.seconds


class OnExecutor(Place):
    """Each leg is a task that carries its chain, so any worker can take it, or take it again."""

    seconds = 2.0

    def __init__(self, chains: list[Chain], executor: Any) -> None:
        self.packed, self.executor = [cloudpickle.dumps(x) for x in chains], executor

    @contextmanager
    def order(self, order: Order) -> Iterator[Callable[[], list[Leg]]]:
        """Begin a leg of each chain."""
        tasks = [(packed, order) for packed in self.packed]
        with submitted(self.executor, _travelling_leg, tasks) as answers:
            yield lambda: self._take(answers)

    def _take(self, answers: Iterable[tuple[bytes, Leg, float]]) -> list[Leg]:
        packed, legs, packing = zip(*answers, strict=True)
        self.packed, self.seconds = list(packed), max(OnExecutor.seconds, 20 * min(packing))
        return list(legs)
