//! The public captures in the folder that `LOOPBENCH_CAPTURES` names, judged with no hint.

use std::path::Path;

use loopbench_analysis::{Hints, Thresholds, Verdict, analyze};
use serde_json::Value;

use crate::prototype::assert_near;

#[test]
fn every_capture_gets_the_verdict_of_its_manifest() {
    let Some(folder) = std::env::var_os("LOOPBENCH_CAPTURES") else {
        println!("skipped: LOOPBENCH_CAPTURES is not set");
        return;
    };
    let folder = Path::new(&folder);
    let manifest: Vec<Value> =
        serde_json::from_slice(&std::fs::read(folder.join("manifest.json")).unwrap()).unwrap();
    assert!(!manifest.is_empty());
    for entry in manifest {
        let file = entry["file"].as_str().unwrap();
        let capture = loopbench_waveform::file::read_path(&folder.join(file)).unwrap();
        let mut channels = entry["channels"].as_array().unwrap().iter();
        let main = channels
            .position(|channel| channel["name"] == entry["fundamental_channel"])
            .unwrap_or(0);
        let analyses: Vec<_> = capture
            .channels
            .iter()
            .map(|channel| analyze(channel, &Hints::default(), &Thresholds::default()).analysis)
            .collect();
        for analysis in &analyses {
            println!(
                "{file}: {} {:?} {:?} {:?}",
                analysis.verdict, analysis.order, analysis.switching_frequency_hz, analysis.reason
            );
        }
        let analysis = &analyses[main];
        if let Some(verdict) = entry["verdict"].as_str() {
            assert_eq!(analysis.verdict.as_str(), verdict, "{file}");
            assert_eq!(
                analysis.order.map(u64::from),
                entry["order"].as_u64(),
                "{file}"
            );
        }
        if matches!(analysis.verdict, Verdict::Stable | Verdict::Subharmonic) {
            assert_near(
                analysis.switching_frequency_hz.unwrap()
                    / entry["fundamental_hz"].as_f64().unwrap(),
                1.0,
                0.01,
            );
        }
    }
}
