//! Filters and pages.

use crate::harness::*;

#[test]
fn campaigns_and_runs_are_filtered_and_paged() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.run(&campaign(
        json!({"tags": ["night", "rev-a"], "sweep": slopes(3)}),
    ));
    daemon.run(&campaign(
        json!({"tags": ["night"], "settings": {"slope": "0 A/us", "comparator": "AD8469"}}),
    ));
    daemon.submit(&campaign(json!({"start_at": "2999-01-01T00:00:00Z"})));
    let second = daemon.campaign(2)["created_at"]
        .as_str()
        .unwrap()
        .to_owned();

    let cases = [
        ("/campaigns", vec![3, 2, 1]),
        ("/campaigns?state=done&order=oldest", vec![1, 2]),
        ("/campaigns?tag=rev-a", vec![1]),
        ("/campaigns?tag=x' OR '1'='1", vec![]),
        ("/campaigns?verdict=subharmonic", vec![1]),
        ("/campaigns?setting=comparator:AD8469", vec![2]),
        (&format!("/campaigns?since={second}"), vec![3, 2]),
        (&format!("/campaigns?until={second}"), vec![1]),
        ("/runs?verdict=stable", vec![4, 2]),
        ("/runs?state=failed", vec![]),
        ("/runs?tag=rev-a", vec![3, 2, 1]),
        ("/runs?setting=slope:20 A/us", vec![2]),
        (
            "/runs?setting=slope:0 A/us..5 A/us;comparator:LT1711",
            vec![3, 1],
        ),
        ("/runs?experiment=command_step", vec![]),
        ("/runs?since=2999-01-01T00:00:00Z", vec![]),
        ("/campaigns/1/runs?verdict=subharmonic", vec![1, 3]),
    ];
    for (query, ids) in cases {
        assert_eq!(column(&daemon.items(query), "/id"), json!(ids), "{query}");
    }

    let first = daemon.get("/runs?limit=2");
    let last = daemon.get(&format!(
        "/runs?limit=2&cursor={}",
        first["next"].as_str().unwrap()
    ));
    assert_eq!(column(list(&first["items"]), "/id"), json!([4, 3]));
    assert_eq!(column(list(&last["items"]), "/id"), json!([2, 1]));
    assert_eq!(last["next"], json!(null));

    let refusal = |query: &str, status| daemon.request("GET", query).send().refusal(status);
    assert_says(
        refusal("/campaigns?state=runing", 422),
        &["state", "running"],
    );
    assert_says(refusal("/runs?limit=0", 422), &["limit"]);
    assert_says(refusal("/runs?verdikt=stable", 400), &["verdict"]);
}

#[test]
fn among_many_runs_a_setting_is_found_however_rare_or_far_back() {
    const RUNS: i64 = 10_000;
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.run(&campaign(json!({})));
    daemon.end("TERM");
    sim.sql(
        "loopbench.db",
        "WITH RECURSIVE ids (id) AS (SELECT 2 UNION ALL SELECT id + 1 FROM ids WHERE id < 10000)
         INSERT INTO runs SELECT ids.id, iif(ids.id <= 2500, 1), ids.id, experiment, state, created_at, verdict, passed, analysis_id FROM ids, runs;
         INSERT INTO conditions SELECT id, conditions FROM runs, conditions WHERE id > 1;
         INSERT INTO run_settings SELECT id, 'tenth', id % 10 FROM runs;
         INSERT INTO run_settings SELECT id, 'number', id FROM runs;",
    );
    let daemon = sim.serve();
    let cases: [(&str, Vec<i64>); 4] = [
        ("tenth:3", (3..=RUNS).step_by(10).collect()),
        ("number:1..500", (1..=500).collect()),
        ("number:5900..6100", (5900..=6100).collect()),
        ("tenth:0;number:3990..4010", vec![3990, 4000, 4010]),
    ];
    for (setting, mut ids) in cases {
        for order in ["oldest", "newest"] {
            let path = format!("/runs?setting={setting}&order={order}&limit=150");
            let mut page = daemon.get(&path);
            let mut found = list(&page["items"]).to_vec();
            while let Some(next) = page["next"].as_str() {
                page = daemon.get(&format!("{path}&cursor={next}"));
                found.extend_from_slice(list(&page["items"]));
            }
            assert_eq!(column(&found, "/id"), json!(ids), "{path}");
            ids.reverse();
        }
    }
    let results = daemon.get("/campaigns/1/results.json");
    assert_eq!(
        column(list(&results["runs"]), "/id"),
        (1..=2500).collect::<Json>()
    );
}
