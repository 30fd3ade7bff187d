import asyncio

import pytest

from dlpc_host import AsyncBench, Bench, BenchError, InputError


async def test_the_async_twin_runs_a_checked_cycle(device):
    async with AsyncBench(device) as bench:
        await bench.power_up()
        assert await bench.write_register("scratch", 7) == 7
        await bench.advance(0.05)
        await bench.power_down()
        assert (await bench.check()).ok
        assert (bench.state, bench.cause) == ("off", "requested")


async def test_calls_from_several_tasks_take_turns():
    async with AsyncBench("DLP4710") as bench:
        await asyncio.gather(*(bench.advance("1 ms") for _ in range(20)))
        assert bench.now == 0.02


async def test_the_synchronous_bench_works_inside_a_running_loop():
    with Bench("DLP4710") as bench:
        bench.power_up()
        assert bench.state == "display"


def test_a_bench_on_which_nothing_happened_is_not_ok():
    with Bench("DLP4710") as bench:
        bench.advance(1)
        assert (bench.check().verdict, bench.check().ok) == ("unchecked", False)


def test_benches_do_not_share_time():
    with Bench("DLP4710") as one, Bench("DLP470NE") as other:
        one.advance("50 µs")
        assert (one.now, other.now) == (50e-6, 0)


@pytest.mark.parametrize("name", ["dlp4710", " DLP4710FQL ", "Dlp4710fql"])
def test_a_device_is_found_in_any_case_and_by_its_orderable_number(name):
    with Bench(name) as bench:
        assert bench.device == "DLP4710"


def test_mistakes_are_refused_with_the_nearest_name():
    with Bench("DLP470NE") as bench:
        with pytest.raises(InputError, match="did you mean 'POSENSE'"):
            bench.set_pin("posens", 1)
        with pytest.raises(InputError, match="outside 0 to"):
            bench.advance(-1)
        with pytest.raises(BenchError, match="reachable in state display, not off"):
            bench.read_register("id")
        with pytest.raises(BenchError, match="did not reach display"):
            bench.wait_for("display", "1 s")
