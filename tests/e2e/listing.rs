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
