from optimiser import Monitor
from optimiser.monitor import MAX_HISTORY_ROWS


def test_a_long_history_is_thinned_and_keeps_both_ends():
    monitor = Monitor()
    for generation in range(20_004):
        monitor.record(generation, generation * 10, float(generation), 0.0)
    numbers = [row.generation for row in monitor.history().generations]
    assert (numbers[0], numbers[-1]) == (0, 20_003)
    assert numbers == sorted(set(numbers))
    assert MAX_HISTORY_ROWS // 2 <= len(numbers) <= MAX_HISTORY_ROWS
