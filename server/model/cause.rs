//! Which part of a converter can bring about which behaviour.

use loopbench_analysis::Behaviour;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The slope, the sense filter or the comparator.
    CurrentLoop,
    /// The voltage loop's proportional gain, which reaches up to half the switching frequency.
    ProportionalGain,
    IntegralGain,
    /// Line, load, or a setting of which nothing is known.
    Any,
}

impl Cause {
    /// A behaviour that has no name might come of anything.
    pub fn explains(self, behaviour: Behaviour) -> bool {
        match behaviour {
            Behaviour::Subharmonic | Behaviour::Chaos => self != Self::IntegralGain,
            Behaviour::SlowOscillation => self != Self::CurrentLoop,
            Behaviour::Burst | Behaviour::Skipping => self == Self::Any,
            _ => true,
        }
    }
}
