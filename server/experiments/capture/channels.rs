//! Which of a file's channels are judged, and in what roles.

use std::collections::BTreeMap;

use loopbench_analysis::Role;
use loopbench_waveform::file::Capture;

use super::Options;
use crate::base::input::{Invalid, unknown};

/// Positions among the file's channels.
pub struct Chosen {
    /// The one whose spectrum and cycles are shown.
    pub main: usize,
    pub gate: Option<usize>,
    pub roles: BTreeMap<Role, usize>,
}

impl Chosen {
    pub fn new(capture: &Capture, options: &Options) -> Result<Self, Invalid> {
        let position = |field: &str, choice: Option<&str>| {
            let found = choice.map(|choice| capture.find(choice)).transpose();
            found.map_err(|error| Invalid::at(field, error))
        };
        let channel = position("channel", options.channel.as_deref())?;
        let gate = position("gate", options.gate.as_deref())?;
        let is_left_open = channel.is_none() && options.signal.is_empty();
        let mut roles = if is_left_open {
            named(capture)
        } else {
            given(capture, &options.signal)?
        };
        // In "time, current, gate", the first channel is still the one to judge.
        let is_first_meant =
            is_left_open && roles.len() < 2 && !roles.contains_key(&Role::InductorCurrent);
        if gate.is_some_and(|gate| roles.get(&Role::Gate).is_some_and(|&own| own != gate)) {
            if !is_left_open {
                let message =
                    "names another channel than the signal `gate` does. Give one of the two";
                return Err(Invalid::at("gate", message));
            }
            roles.remove(&Role::Gate);
        }
        let best = roles.values().next().copied().filter(|_| !is_first_meant);
        let timing = [Role::Gate, Role::SwitchNode]
            .iter()
            .find_map(|role| roles.get(role));
        Ok(Self {
            main: channel.or(best).unwrap_or(0),
            gate: gate.or(timing.copied()),
            roles,
        })
    }
}

/// Of two channels with one name, the first counts.
fn named(capture: &Capture) -> BTreeMap<Role, usize> {
    let channels = capture.channels.iter().enumerate().rev();
    channels
        .filter_map(|(position, channel)| Some((Role::named(&channel.name)?, position)))
        .collect()
}

fn given(capture: &Capture, pairs: &[String]) -> Result<BTreeMap<Role, usize>, Invalid> {
    let refusal = |message: String| Invalid::at("signal", message);
    let mut roles = BTreeMap::new();
    for pair in pairs {
        let (name, choice) = pair
            .split_once('=')
            .ok_or_else(|| refusal(format!("{pair:?} must be ROLE=CHANNEL, such as gate=CH2")))?;
        let known = Role::ALL.iter().map(|role| role.as_str());
        let role = Role::named(name.trim()).ok_or_else(|| refusal(unknown("role", name, known)))?;
        let position = capture
            .find(choice.trim())
            .map_err(|error| refusal(error.to_string()))?;
        if roles.values().any(|&own| own == position) {
            return Err(refusal(format!(
                "{choice:?} is named twice. Give each channel one role"
            )));
        }
        if roles.insert(role, position).is_some() {
            return Err(refusal(format!(
                "{name} is named twice. Give each role one channel"
            )));
        }
    }
    Ok(roles)
}
