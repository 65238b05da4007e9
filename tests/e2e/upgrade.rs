//! A database of each released format opens whole. `scripts/snapshot_database.py` makes one, with the replies it gave.

use crate::harness::{Json, Sim, shipped};

/// Later releases may add fields, and nothing else.
fn assert_holds(now: &Json, then: &Json, at: &str) {
    match (now, then) {
        (Json::Object(_), Json::Object(fields)) => {
            for (key, then) in fields {
                assert_holds(
                    now.get(key).unwrap_or_else(|| panic!("{at}/{key} is gone")),
                    then,
                    &format!("{at}/{key}"),
                );
            }
        }
        (Json::Array(now), Json::Array(then)) if now.len() == then.len() => {
            now.iter()
                .zip(then)
                .for_each(|(now, then)| assert_holds(now, then, at));
        }
        _ => assert_eq!(now, then, "{at}"),
    }
}

#[test]
fn every_released_database_opens_whole_and_goes_on() {
    let files = std::fs::read_dir(shipped("tests/e2e/released"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let databases: Vec<_> = files
        .filter(|path| path.extension().is_some_and(|end| end == "sqlite"))
        .collect();
    assert!(!databases.is_empty());
    for database in databases {
        let sim = Sim::start(&["--manual"]);
        sim.write("loopbench.db", std::fs::read(&database).unwrap());
        let daemon = sim.serve();
        let replies: Json =
            serde_json::from_slice(&std::fs::read(database.with_extension("json")).unwrap())
                .unwrap();
        for (path, then) in replies.as_object().unwrap() {
            assert_holds(&daemon.get(path), then, path);
        }

        // The snapshot was taken under an emergency stop, with a campaign waiting for its parts.
        assert_eq!(daemon.get("/benches/sim")["stop_reason"], "snapshot");
        daemon.post("/benches/sim/clear");
        let prompt = daemon.wait_for_prompt();
        daemon.post(&format!("/prompts/{}/confirm", prompt["id"]));
        assert_eq!(
            daemon.finish(prompt["campaign_id"].as_i64().unwrap()).len(),
            1
        );
        assert_eq!(
            daemon.post("/runs/1/analyses")["analysis"]["verdict"],
            replies["/runs/1"]["analysis"]["verdict"]
        );
    }
}
