//! The database file: its space, its copies, a full disk, and files that are not ours to change.

use crate::harness::*;

/// Past a file size limit, with its signal ignored, a write fails as on a full disk.
fn on_a_small_disk(sim: &Sim, kibibytes: u32) -> Daemon<'_> {
    let script = format!("trap '' XFSZ; ulimit -f {}; exec \"$@\"", 2 * kibibytes);
    let mut shell = sim.program("sh");
    shell.args(["-c", &script, "sh", BINARY]);
    Daemon::start(sim, shell.args(sim.serve_command().get_args()))
}

#[test]
fn a_full_disk_ends_in_the_safe_state_with_a_sound_database() {
    let sim = Sim::start(&[]);
    let daemon = on_a_small_disk(&sim, 2048);
    let id = daemon.submit(&campaign(json!({"sweep": slopes(8)})));
    wait_for("the error", || {
        let told = [daemon.campaign(id), daemon.get("/benches/sim")];
        told.iter()
            .any(|it| it.to_string().contains("disk full"))
            .then_some(())
    });
    sim.assert_safe();
    let kept = daemon.runs(id);
    assert!((1..8).contains(&kept.len()));
    assert_eq!(daemon.end("TERM"), Some(0));
    sim.assert_sound("loopbench.db");

    let daemon = sim.serve();
    daemon.post(&format!("/campaigns/{id}/resume"));
    let runs = daemon.finish(id);
    assert_eq!(runs[..kept.len()], kept);
    assert_eq!(column(&runs, "/sequence"), (0..8).collect::<Json>());
}

#[test]
fn a_bench_can_be_switched_off_with_no_room_left_to_record_it() {
    each(&["/campaigns/1/cancel", "/benches/sim/stop"], |order| {
        let sim = Sim::start(&[]);
        let daemon = on_a_small_disk(&sim, 1536);
        daemon.hold();
        // The smallest write there is.
        wait_for("a full disk", || {
            (daemon.request("POST", "/benches/sim/clear").send().status == 507).then_some(())
        });
        assert_says(
            daemon.request("POST", order).send().refusal(507),
            &["disk full"],
        );
        sim.assert_safe();
        daemon.wait_for_bench("fault");
        assert_eq!(daemon.end("TERM"), Some(0));
    });
}

#[test]
fn deleting_a_campaign_gives_its_space_back() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let size = || {
        let length = |name| sim.path(name).metadata().map_or(0, |file| file.len());
        length("loopbench.db") + length("loopbench.db-wal")
    };
    let kept = daemon.run(&campaign(json!({})));
    let before = size();
    let id = daemon.submit(&campaign(
        json!({"repeats": 2, "experiments": [{"kind": "steady_state", "cycles": 2000}]}),
    ));
    let runs = daemon.finish(id);
    assert!(size() > before + 1_000_000);

    daemon.cli(&["delete", &id.to_string()]).exits(0);
    assert!(size() <= before);
    assert_eq!(daemon.items("/runs"), kept);
    let waveform = daemon.request("GET", &format!("/runs/{}/waveform", runs[0]["id"]));
    waveform.send().refusal(404);
}

#[test]
fn a_backup_taken_during_a_campaign_can_be_served() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"resume": "ask"})).serve();
    let id = daemon.submit(&campaign(json!({"sweep": slopes(500)})));
    daemon.wait_for_runs(id, 2);
    let shown = daemon.runs(id);
    let spectrum = daemon.get("/runs/1/spectrum");
    daemon.cli(&["backup", "copy.db"]).exits(0);
    assert_says(
        daemon.cli(&["backup", "copy.db"]).exits(2).stderr,
        &["exists"],
    );
    assert_eq!(daemon.campaign(id)["state"], "running");
    daemon.end("TERM");

    sim.assert_sound("copy.db");
    let restored = Daemon::start(&sim, sim.serve_command().args(["--db", "copy.db"]));
    assert_eq!(restored.runs(id)[..shown.len()], shown);
    assert!(restored.get("/runs/1/spectrum") == spectrum);
}

#[test]
fn a_newer_or_foreign_database_is_refused_untouched() {
    let sim = Sim::start(&[]);
    sim.serve().end("TERM");
    sim.sql(
        "loopbench.db",
        "UPDATE _sqlx_migrations SET version = version + 1000",
    );
    sim.sql("theirs.db", "CREATE TABLE recipes (name TEXT)");
    sim.write(
        "notes.txt",
        "These are notes, and not a database.\n".repeat(40),
    );
    for (file, cause) in [
        ("loopbench.db", "newer Loopbench"),
        ("theirs.db", "another program"),
        ("notes.txt", "not a database"),
    ] {
        let before = std::fs::read(sim.path(file)).unwrap();
        let refused = Process::start(sim.serve_command().args(["--db", file])).output();
        assert_says(refused.exits(3).stderr, &[file, cause]);
        assert!(std::fs::read(sim.path(file)).unwrap() == before, "{file}");
    }
}
