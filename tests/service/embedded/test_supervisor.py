from service.embedded.child import Child
from service.embedded.supervisor import Watch


def test_a_child_that_keeps_dying_is_restarted_ever_more_slowly(tmp_path):
    child = Child("crasher", ["false"], tmp_path)
    watch, launches = Watch(child), []
    for now in [quarter / 4 for quarter in range(40)]:
        before = child.process
        watch.check(now)
        if child.process is not before:
            launches.append(now)
            child.process.wait()
    # Each death is seen a quarter of a second after the launch; the pauses are then 0.25, 0.5, 1, 2 and 4.
    assert launches == [0, 0.5, 1.25, 2.5, 4.75, 9]


def test_a_failed_restart_is_logged_and_does_not_end_the_watch(tmp_path, caplog):
    Watch(Child("absent", [tmp_path / "no-such-program"], tmp_path)).check(0)
    assert "Could not run absent" in caplog.text
