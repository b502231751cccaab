"""kill -9 cannot show a missing sync, because the kernel still writes what it holds. These can."""

import itertools
import os
import random
import time

import pytest

import format_1
import format_2
import three_levels
from harness import BUILD, run, wait_for
from offline import tool
from power import Recording, read_image, write_image
from story import Story, all_data
from tamper import dump
from workload import Contest, assert_check_passes, racing

# Segments hold a quarter of the buffer, and a step a 64th of the limit.
SMALL = {"write_buffer_size": "1mb", "max_db_size": "8mb"}


@pytest.fixture(params=[pytest.param(False, id="brief"),
                        pytest.param(True, id="thorough", marks=pytest.mark.slow)])
def thorough(request):
    return request.param


@pytest.fixture
def reboot(start, tmp_path):
    """Starts a daemon on what a power cut left, and returns what `read` finds through it. The
    directory must pass check before that, and data.mdb alone after a clean stop."""
    directory, known = tmp_path / "rebooted", {}

    def read_after_reboot(image, read):
        write_image(directory, image)
        if "data.mdb" in (image or {}):
            assert_check_passes(directory)
        daemon = start(name=directory.name, threads=1, read_threads=1)
        with daemon.connect() as client:
            found = read(client.wait_ready())
            assert client.stat("filter_bypassed") == 0
        daemon.stop()
        daemon.log_path.unlink()
        assert not list(directory.glob("journal-????????????????"))
        assert_check_passes(directory)
        return found

    def remembering(image, read=all_data):
        key = hash(frozenset((image or {}).items()))
        if key not in known:
            known[key] = read_after_reboot(image, read)
        return known[key]

    return remembering


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path / "data")


def when_sent(replies, finished):
    """Dates a reply by when the daemon sent it, which is earlier than the client saw it."""
    return max(moment for moment in replies if moment <= finished)


def tell(story, recording, client, steps, count, flush_at=None):
    for step in range(steps):
        story.step(client, count, [("FLUSHALL",)] if step == flush_at else [])
    replies = recording.replies(client.socket.getsockname()[1])
    story.spans = [(started, when_sent(replies, finished)) for started, finished in story.spans]


def deeds(recording):
    return [deed for _, deed, _ in recording.play()]


def assert_among(found, states, moment):
    if found not in states:
        pytest.fail(f"a cut at {moment} left step {found.get(b'step')}, and not exactly one of "
                    f"{[state.get(b'step') for state in states]}")


def tables_disagree(image, directory):
    write_image(directory, image)
    return len(dump(directory, "D")) != len(dump(directory, "R"))


def test_a_cut_keeps_all_that_racing_clients_saw_and_no_half_write(
        start, reboot, recording, thorough):
    """From the making of the database to its clean stop."""
    daemon = start(**recording.options)
    contest = Contest(seed=6, depth=1, value_sizes=(0, 0, 900, 9000), clock=recording.now,
                      expiry=True)
    with daemon.connect() as client, racing(daemon, contest.players(3)) as failed:
        wait_for(lambda: failed() or client.stat("commits") >= 20)
    daemon.stop()
    recording.assert_complete()
    for history in contest.histories.values():
        for op in history:
            op.finished = when_sent(recording.replies(op.client), op.finished)
    assert not contest.drop_refused()
    for moment, image in recording.cuts(thorough):
        assert not (stuck := contest.unexplained(reboot(image, contest.observe), moment)), stuck


def record_story(start, recording, flush_at=None, **settings):
    """Goes on until segments have been retired, and stops cleanly."""
    story = Story(clock=recording.now)
    daemon = start(**recording.options, **SMALL, **settings)
    with daemon.connect() as client:
        [first] = recording.directory.glob("journal-*")
        tell(story, recording, client, 14, 200, flush_at)
        wait_for(lambda: not first.exists())
        tell(story, recording, client, 3, 200)
    daemon.stop()
    recording.assert_complete()
    return story


@pytest.fixture
def existing(start, tmp_path):
    """A recording that begins after the database was made."""
    start().stop()
    return Recording(tmp_path / "data")


@pytest.mark.parametrize("flush_at", [pytest.param(None, marks=pytest.mark.slow), 8])
def test_a_cut_while_flushing_and_retiring_segments_keeps_every_acknowledged_transaction(
        start, reboot, existing, thorough, flush_at):
    story = record_story(start, existing, flush_at)
    assert deeds(existing).count("rename new") > 3
    for moment, image in existing.cuts(thorough):
        assert_among(reboot(image), story.possible(moment), moment)


def unfinished_flushes(recording, directory):
    """The disks just after the steps that left D and R with different keys."""
    return ((moment, disk) for moment, deed, disk in recording.play()
            if deed == "sync_write data.mdb" and tables_disagree(disk.after_kill(), directory))


def test_a_cut_between_slices_is_hidden_by_the_journal(start, reboot, existing, tmp_path, thorough):
    story, count = record_story(start, existing), 0
    for moment, disk in itertools.islice(unfinished_flushes(existing, tmp_path / "look"),
                                         None if thorough else 3):
        assert_among(reboot(disk.after_losing_all()), story.possible(moment), moment)
        count += 1
    assert count >= 3


def test_a_journal_that_is_lost_between_slices_can_be_given_up(start, reboot, existing, tmp_path):
    """Each key is left as it was at some time, and the tables agree again."""
    story, directory = record_story(start, existing), tmp_path / "salvaged"
    _, disk = next(unfinished_flushes(existing, directory))
    write_image(directory, {"data.mdb": disk.after_kill()["data.mdb"]})
    repair = tool("check", directory, "--repair", "--drop-damaged")
    assert repair.returncode == 0 and b"in part" in repair.stdout + repair.stderr
    found = reboot(read_image(directory))
    assert found and all(any(state.get(key) == found.get(key) for state in story.states)
                         for key in story.keys)


def assert_recovery_survives_cuts(start, reboot, recording, allowed, thorough):
    """What a recovery has shown to a client must stay, and so must the write that follows."""
    daemon = start(name=recording.directory.name, **recording.options, **SMALL)
    story = Story(clock=recording.now)
    serving = recording.now()
    with daemon.connect() as client:
        tell(story, recording, client, 1, 20)
    daemon.stop()
    recording.assert_complete()
    assert_among(story.states[0], allowed, 0)
    for moment, image in recording.cuts(thorough):
        assert_among(reboot(image), allowed if moment < serving else story.possible(moment), moment)


def test_a_cut_during_the_recovery_from_a_cut_loses_nothing(
        start, reboot, existing, tmp_path, thorough):
    story = record_story(start, existing)
    moment, disk = next(unfinished_flushes(existing, tmp_path / "look"))
    write_image(tmp_path / "again", disk.after_cut(random.Random(4)))
    assert_recovery_survives_cuts(start, reboot, Recording(tmp_path / "again"),
                                  story.possible(moment), thorough)


@pytest.mark.parametrize("last_deed", ["write journal",
                                       pytest.param("rename new", marks=pytest.mark.slow)])
def test_a_cut_after_the_recovery_from_a_kill_keeps_what_the_kill_left_unsynced(
        start, reboot, existing, tmp_path, thorough, last_deed):
    story = Story(clock=existing.now)
    daemon = start(**existing.options, **SMALL)
    with daemon.connect() as client:
        tell(story, existing, client, 4, 200)
    daemon.kill()
    moment, disk = next((moment, disk) for moment, deed, disk in existing.play()
                        if deed == last_deed and moment > story.spans[1][0])
    assert_recovery_survives_cuts(start, reboot, Recording(tmp_path / "again", disk),
                                  story.possible(moment), thorough)


@pytest.mark.parametrize("sample", [format_1, format_2], ids=["format 1", "format 2"])
def test_a_cut_during_a_conversion_loses_nothing(start, reboot, tmp_path, thorough, sample):
    """The sample of format 2 has a journal."""
    write_image(tmp_path / "data", sample.image())
    assert_recovery_survives_cuts(start, reboot, Recording(tmp_path / "data"), [sample.RECORDS],
                                  thorough)


def test_a_cut_at_each_step_of_compacting_and_of_punching_holes_changes_nothing(
        start, reboot, tmp_path, thorough):
    """Under the default write buffer the sample is small, so a start moves it to the bottom."""
    write_image(tmp_path / "data", three_levels.image())
    daemon = start(**three_levels.SETTINGS)
    with daemon.connect() as client:
        assert client("SET", "large", bytes(3 << 20)) == "OK"
    with daemon.restart().connect() as client:
        assert client("DEL", "large") == 1
    daemon.stop()
    recording = Recording(daemon.data_dir)
    daemon = start(**recording.options, max_db_size="16mb")
    wait_for(lambda: any(entry.kind == "punch" for entry in recording.entries()))
    daemon.stop()
    recording.assert_complete()
    assert deeds(recording).count("sync_write data.mdb") > 6

    rng, expected = random.Random(7), list(three_levels.DATA.values())
    steps = (image for _, deed, disk in recording.play() if deed.startswith("sync")
             for image in (disk.images(rng) if thorough else [disk.after_cut(rng)]))
    for image in itertools.chain(steps, (image for _, image in recording.cuts(thorough))):
        assert reboot(image, lambda client: client("MGET", *three_levels.DATA)) == expected


def test_without_sync_a_cut_leaves_the_data_as_it_was_after_some_transaction(
        start, reboot, existing, thorough):
    story = record_story(start, existing, durability="nosync")
    for moment, image in existing.cuts(thorough):
        assert_among(reboot(image), story.states, moment)
    assert reboot(existing.last_disk().after_losing_all()) == story.states[-1]


def test_without_sync_a_segment_is_synced_before_the_next_is_named(start, reboot, existing):
    daemon = start(durability="nosync", **existing.options, **SMALL)
    with daemon.connect() as client:
        for number in range(60):
            assert client("MSET", "a", number, "bulk", "." * 20000, "z", number) == "OK"
    daemon.kill()
    found = [reboot(disk.after_losing_all()) for _, deed, disk in existing.play() if deed == "sync"]
    assert len(found) > 3 and all(data.get(b"a") == data.get(b"z") for data in found)


def test_without_sync_a_cut_loses_acknowledged_writes(start, reboot, existing):
    """The control: the simulation notices when a sync is missing."""
    story = Story(clock=existing.now)
    with start(durability="nosync", **existing.options).connect() as client:
        tell(story, existing, client, 10, 1)
    assert any(reboot(disk.after_losing_all()) not in story.possible(moment)
               for moment, _, disk in existing.play())


def test_without_sync_a_write_is_synced_soon_although_nothing_is_flushed(start, reboot, existing):
    """Writes never pause for long enough to begin a flush. They are 50 ms or more apart, so a loss
    of up to 20 is about a second's, on a slow machine too."""
    daemon, writes = start(durability="nosync", **existing.options), 50
    with daemon.connect() as client:
        for _ in range(writes):
            client("INCR", "count")
            time.sleep(0.05)
    daemon.kill()
    acknowledged = durable = 0
    for _, deed, disk in existing.play():
        acknowledged += deed == "reply"
        if deed == "sync journal":
            durable = reboot(disk.after_losing_all(), lambda client: int(client("GET", "count")))
        assert acknowledged - durable <= 20
    assert acknowledged == writes


def run_recorded(recording, *arguments, **options):
    env = {**os.environ, **recording.options["env"], "ASAN_OPTIONS": "verify_asan_link_order=0",
           "LD_PRELOAD": str(BUILD / "tests" / "recorder.so")}
    result = run(*arguments, env=env, **options)
    assert result.returncode == 0, result.stderr
    recording.assert_complete()


@pytest.mark.parametrize("job", ["import", "merge", "backup", "repair"])
def test_a_cut_leaves_a_tool_undone_or_done_and_done_once_it_has_ended(
        start, reboot, tmp_path, thorough, job):
    """The database that it starts from has one of its two keys only in the journal."""
    source, target = tmp_path / "source", tmp_path / "target"
    if job != "import":
        daemon = start(name="source" if job == "backup" else "target")
        with daemon.connect() as client:
            assert client("SET", "a", "") == "OK"
        with daemon.restart().connect() as client:
            assert client("SET", "b", "") == "OK"
        daemon.kill()
    load = ("import", "--format", "keys", "-", "--data-dir", target)
    arguments, before, after = {
        "import": (load, 0, 2),
        "merge": (load, 2, 4),
        "backup": (("backup", "--data-dir", source, target), 0, 2),
        "repair": (("check", "--repair", "--data-dir", target), 2, 2),
    }[job]
    recording = Recording(target)
    run_recorded(recording, *arguments, input=b"c\nd\n")
    assert list(read_image(target)) == ["data.mdb"]
    for _, image in recording.cuts(thorough):
        assert len(reboot(image)) in (before, after)
    for image in recording.last_disk().images(random.Random(5)):
        assert len(reboot(image)) == after
