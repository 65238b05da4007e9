//! What there is to judge: the signals of one steady state.

use loopbench_waveform::Waveform;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What a signal shows. Roles sort from the best main signal to the worst.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[schema(as = SignalRole)]
#[non_exhaustive]
pub enum Role {
    InductorCurrent,
    /// The voltage on a shunt, which may carry the current for only part of each cycle.
    CurrentSense,
    SwitchNode,
    /// High while the switch is on.
    Gate,
    Vout,
}

impl Role {
    pub const ALL: &[Self] = &[
        Self::InductorCurrent,
        Self::CurrentSense,
        Self::SwitchNode,
        Self::Gate,
        Self::Vout,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::InductorCurrent => "inductor_current",
            Self::CurrentSense => "current_sense",
            Self::SwitchNode => "switch_node",
            Self::Gate => "gate",
            Self::Vout => "vout",
        }
    }

    /// The role that has exactly this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|role| role.as_str() == name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Signal<'a> {
    pub role: Option<Role>,
    pub waveform: &'a Waveform,
}

/// The signals of one steady state, and what else is known of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Record<'a> {
    /// The main signal is the first.
    pub(crate) signals: Vec<Signal<'a>>,
    pub(crate) slow: Vec<Signal<'a>>,
    pub(crate) stated_hz: Option<f64>,
    pub(crate) most_cycles: usize,
}

impl<'a> Record<'a> {
    /// The spectrum, the lines and the listed cycles are those of this `main` signal.
    pub fn new(role: Option<Role>, main: &'a Waveform) -> Self {
        Self {
            signals: vec![Signal {
                role,
                waveform: main,
            }],
            slow: Vec::new(),
            stated_hz: None,
            most_cycles: usize::MAX,
        }
    }

    /// Adds a signal of the same acquisition. It may have its own start time and sample interval.
    #[must_use]
    pub fn with(mut self, role: Role, waveform: &'a Waveform) -> Self {
        let role = Some(role);
        self.signals.push(Signal { role, waveform });
        self
    }

    /// Adds a long record of a current or of the output, from another acquisition of the same
    /// steady state. It is searched only for slow swings, so it need not resolve the cycles.
    #[must_use]
    pub fn with_slow(mut self, role: Role, waveform: &'a Waveform) -> Self {
        let role = Some(role);
        self.slow.push(Signal { role, waveform });
        self
    }

    /// The switching frequency that the user expects, if any.
    #[must_use]
    pub fn stated_frequency(mut self, frequency_hz: Option<f64>) -> Self {
        self.stated_hz = frequency_hz;
        self
    }

    /// Lists only the last `most_cycles`, which is quicker on a deep record. All are still judged.
    #[must_use]
    pub fn list_last(mut self, most_cycles: usize) -> Self {
        self.most_cycles = most_cycles;
        self
    }
}
