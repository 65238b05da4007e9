//! The oscilloscope.

mod acquirer;
mod window;

use std::sync::Arc;

use async_trait::async_trait;
use loopbench_drivers::{self as drivers, Transcript};

pub use self::acquirer::{Acquirer, Shot};
pub use self::window::Window;
use crate::bench::Bench;
use crate::rig::BenchError;
use crate::rig::link::{Held, Link, Port};
use crate::rig::role::{Role, Switch, Wiring};

pub struct Scope {
    link: Link<dyn drivers::Scope>,
    bench: Arc<Bench>,
    transcript: Transcript,
}

pub fn fit(wiring: &Wiring) -> Option<Box<dyn Role>> {
    Some(Box::new(Scope {
        link: Link::new("scope", &wiring.bench.scope.resource),
        bench: wiring.bench.clone(),
        transcript: wiring.transcript.clone(),
    }))
}

impl Scope {
    pub async fn driver(&self) -> Result<Held<dyn drivers::Scope>, BenchError> {
        let connect = || drivers::connect_scope(&self.bench.scope, self.transcript.clone());
        self.link.driver(connect).await
    }
}

#[async_trait]
impl Role for Scope {
    fn port(&self) -> &Port {
        &self.link.port
    }

    fn switch(&self) -> Option<&dyn Switch> {
        None
    }

    async fn examine(&self) -> Result<Vec<String>, BenchError> {
        self.prepare().await.map(|()| Vec::new())
    }

    async fn prepare(&self) -> Result<(), BenchError> {
        let channels = self.driver().await?.channel_count();
        match self
            .bench
            .probes
            .iter()
            .find(|probe| probe.channel > channels)
        {
            Some(probe) => Err(BenchError::Unfit(format!(
                "{}: it has {channels} channels, but the bench file puts {} on channel {}. Move that probe",
                self.port(),
                probe.signal.name(),
                probe.channel
            ))),
            None => Ok(()),
        }
    }

    /// The scope is free for its front panel between campaigns, so nothing known of it will hold.
    async fn release(&self) {
        self.close().await;
    }

    async fn close(&self) {
        self.link.close().await;
    }
}
