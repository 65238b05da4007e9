//! Results as they were last accepted, so that a change to the detector shows what it moved.
//!
//! They say what the detector does, not what is right: the generator's truth is checked apart.

use std::path::Path;

/// Holds `results` against `frozen/NAME.txt`, or rewrites that if `LOOPBENCH_FREEZE` is set.
pub fn compare(name: &str, results: &str) {
    let path = Path::new("tests/analysis/frozen").join(format!("{name}.txt"));
    if std::env::var_os("LOOPBENCH_FREEZE").is_some() {
        std::fs::write(&path, results).expect("the frozen results can be written");
    }
    let frozen = std::fs::read_to_string(&path).expect("the frozen results can be read");
    let moved: Vec<String> = frozen
        .lines()
        .zip(results.lines())
        .filter(|(was, now)| was != now)
        .map(|(was, now)| format!("- {was}\n+ {now}"))
        .collect();
    assert!(
        moved.is_empty() && frozen.lines().count() == results.lines().count(),
        "results moved; if that is meant, run again with LOOPBENCH_FREEZE=1\n{}",
        moved.join("\n")
    );
}
