//! The figures behind `/metrics`.

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type Labels = Vec<(&'static str, String)>;

pub struct Metrics {
    registry: Registry,
    pub runs: Family<Labels, Counter>,
    pub retries: Family<Labels, Counter>,
    pub run_seconds: Histogram,
    pub campaigns: Family<Labels, Gauge>,
    pub unconfirmed: Family<Labels, Gauge>,
    pub stopped: Family<Labels, Gauge>,
}

impl Metrics {
    pub fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("loopbench"),
            runs: Family::default(),
            retries: Family::default(),
            run_seconds: Histogram::new(exponential_buckets(0.025, 2.0, 12)),
            campaigns: Family::default(),
            unconfirmed: Family::default(),
            stopped: Family::default(),
        };
        let registry = &mut metrics.registry;
        registry.register(
            "runs",
            "Runs stored, by verdict or as failed",
            metrics.runs.clone(),
        );
        registry.register(
            "retries",
            "Runs begun again after a fault",
            metrics.retries.clone(),
        );
        registry.register(
            "run_duration_seconds",
            "Time on the bench per run",
            metrics.run_seconds.clone(),
        );
        registry.register("campaigns", "Campaigns by state", metrics.campaigns.clone());
        registry.register(
            "devices_unconfirmed",
            "Devices that could not be confirmed off",
            metrics.unconfirmed.clone(),
        );
        registry.register(
            "emergency_stop",
            "1 while the emergency stop is latched",
            metrics.stopped.clone(),
        );
        metrics
    }

    pub fn render(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        encode(&mut text, &self.registry)?;
        Ok(text)
    }
}
