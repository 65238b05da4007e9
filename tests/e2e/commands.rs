//! The command line as CI and an operator use it: expectations, JUnit, exit statuses and management.

use quick_xml::events::Event;

use crate::harness::*;

/// The names of an XML document's elements, in order. It must be well formed.
fn elements(xml: &str) -> Vec<String> {
    let mut reader = quick_xml::Reader::from_str(xml);
    let mut names = Vec::new();
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) | Event::Empty(tag) => {
                assert!(tag.attributes().all(|attribute| attribute.is_ok()));
                names.push(tag.name().as_ref().to_owned());
            }
            Event::Eof => return names,
            _ => {}
        }
    }
}

fn count(xml: &str, element: &str) -> usize {
    elements(xml).iter().filter(|name| *name == element).count()
}

#[test]
fn expectations_set_the_exit_status_and_fill_the_junit_report() {
    let folder = Folder::new();
    let run = |sweep: Json| {
        let expect =
            json!({"verdict": "stable", "max_settling_cycles": 12, "max_overshoot_percent": 15});
        let step = json!({"kind": "command_step", "by": "1 A", "shots": 8, "expect": expect});
        folder.write(
            "c.toml",
            campaign(json!({"name": "A <&\"> B", "sweep": sweep, "experiments": [step]})),
        );
        folder.cli(&["run", "c.toml", "--sim", "--json", "--junit", "report.xml"])
    };
    let (sound, rings) = (
        json!({"slope": "20 A/us"}),
        json!({"slope": "0 A/us", "filter_capacitance": "47 pF"}),
    );
    let results = run(json!([sound, {"slope": "0 A/us"}, rings]))
        .exits(1)
        .json();
    let runs = list(&results["runs"]);
    assert_eq!(
        column(runs, "/expectation/passed"),
        json!([true, false, false])
    );
    assert_says(
        &runs[1]["expectation"],
        &["subharmonic", "settling is unknown"],
    );
    assert_says(&runs[2]["expectation"], &["overshoot is 2"]);
    let report = folder.read("report.xml");
    assert_eq!(
        ["testcase", "failure"].map(|name| count(&report, name)),
        [3, 2]
    );
    assert_says(
        report,
        &["tests=\"3\"", "failures=\"2\"", "A &lt;&amp;&quot;&gt; B"],
    );

    run(json!([sound])).exits(0);
    assert_eq!(count(&folder.read("report.xml"), "failure"), 0);
}

#[test]
fn a_bench_that_fails_leaves_no_green_report() {
    let sim = Sim::start(&[]);
    sim.write("c.toml", campaign(json!({})));
    let run =
        |report: &str| sim.cli(&["run", "c.toml", "--bench", "bench.toml", "--junit", report]);
    sim.assert_untouched_by(|| {
        assert_says(run("no/folder.xml").exits(2).stderr, &["no/folder.xml"])
    });
    sim.inject("board", "overvoltage", json!({}));
    assert_says(run("report.xml").exits(3).stderr, &["over-voltage"]);
    assert_eq!(count(&sim.read("report.xml"), "error"), 1);
    sim.assert_safe();
}

#[test]
fn demo_prints_the_studys_table() {
    let demo = Folder::new()
        .cli(&["demo", "--exit", "--listen", "127.0.0.1:0"])
        .exits(0);
    let row = |point: &str| {
        demo.stdout
            .lines()
            .find(|line| line.contains(point))
            .unwrap()
    };
    assert_says(row("68 pF"), &["subharmonic"]);
    assert_says(row("AD8469"), &["stable", "MHz"]);
}

#[test]
fn a_daemon_is_managed_from_the_command_line() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let ok = |arguments: &[&str]| daemon.cli(arguments).exits(0).stdout;
    sim.write(
        "c.toml",
        campaign(json!({"name": "Slopes", "tags": ["a&b"], "sweep": slopes(2)})),
    );
    let results = daemon.cli(&["run", "c.toml", "--json"]).exits(0).json();
    assert_eq!(list(&results["runs"]), daemon.runs(1));
    assert_says(ok(&["show", "1"]), &["subharmonic", "stable"]);
    assert_says(
        daemon.cli(&["show", "9"]).exits(2).stderr,
        &["no campaign 9"],
    );

    daemon.hold();
    assert_says(ok(&["list"]), &["Slopes", "2/2", "running"]);
    let tagged = daemon.cli(&["list", "--tag", "a&b", "--json"]).json();
    assert_eq!(column(list(&tagged["items"]), "/id"), json!([1]));
    assert_says(ok(&["pause", "2"]), &["paused"]);
    sim.assert_safe();
    ok(&["resume", "2"]);
    sim.wait_for_state("converter_on", true);
    assert_says(ok(&["cancel", "2"]), &["cancelled"]);
    assert_says(daemon.cli(&["watch", "2"]).exits(3).stderr, &["cancelled"]);

    daemon.hold();
    assert_says(ok(&["stop", "--reason", "smoke"]), &["sim: stopped"]);
    sim.assert_safe();
    daemon.submit(&campaign(json!({})));
    let watch = Process::start(&mut sim.command(&["watch", "4", "--server", &daemon.url]));
    ok(&["clear"]);
    assert_says(watch.output().exits(0).stdout, &["stable"]);
}

#[test]
fn a_daemon_that_does_not_answer_is_a_failure_of_the_server() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || drop(listener.accept()));
    let failed = Folder::new().cli(&["list", "--server", &url]).exits(3);
    assert_says(failed.stderr, &[&url, "loopbench serve"]);
}
