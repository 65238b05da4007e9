//! Whatever is accepted as a waveform file is fit for analysis, and can be exported.

#![no_main]

use libfuzzer_sys::fuzz_target;
use loopbench_waveform::{export, file};

fuzz_target!(|bytes: &[u8]| {
    let capture = match file::read(bytes) {
        Ok(capture) => capture,
        Err(error) => return assert!(error.to_string().len() < 2000),
    };
    assert!(capture.find("1").is_ok());
    for (index, channel) in capture.channels.iter().enumerate() {
        assert!(channel.len() >= 2 && channel.interval_s > 0.0);
        assert!(channel.time_s(channel.len()).is_finite());
        assert!((0..channel.len()).all(|index| channel.value(index).is_finite()));
        assert!(
            channel
                .rails
                .is_none_or(|rails| rails.low.is_finite() && rails.high.is_finite())
        );
        assert!(
            capture
                .as_saved(index)
                .is_some_and(|saved| saved.min <= saved.max)
        );
    }
    export::waveforms_csv(&capture.channels, std::io::sink()).expect("a sink takes anything");
});
