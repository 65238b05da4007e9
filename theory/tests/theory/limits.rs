//! Impossible input is refused by name, and no input gives a number that is not one.

use loopbench_theory::*;
use proptest::prelude::*;

use crate::converters::{MODULATORS, prototype, seeded};

#[test]
fn impossible_input_is_refused_by_name() {
    let base = prototype();
    for (field, inputs) in [
        (
            "vout",
            Inputs {
                vout_v: 13.0,
                ..base
            },
        ),
        (
            "vout",
            Inputs {
                topology: Topology::Boost,
                ..base
            },
        ),
        (
            "vin",
            Inputs {
                vin_v: f64::NAN,
                ..base
            },
        ),
        (
            "inductance",
            Inputs {
                inductance_h: 0.0,
                ..base
            },
        ),
        (
            "on_time",
            Inputs {
                on_time_s: None,
                ..base
            },
        ),
        (
            "interference",
            Inputs {
                interference_v: -1.0,
                ..base
            },
        ),
        (
            "min_time",
            Inputs {
                min_time_s: Some(600e-9),
                ..base
            },
        ),
        (
            "sample_fraction",
            Inputs {
                sample_fraction: Some(2.0),
                ..base
            },
        ),
    ] {
        assert_eq!(design(&inputs).unwrap_err().field, field);
        let prediction = predict(&inputs, &Conditioning::default());
        assert!(!prediction.guaranteed && prediction.reason.unwrap().contains(field));
    }
}

#[test]
fn a_timing_that_disagrees_is_pointed_out() {
    let design = design(&Inputs {
        frequency_hz: Some(5e6),
        off_time_s: Some(500e-9),
        ..prototype()
    })
    .unwrap();
    assert!((design.switching_frequency_hz * 600e-9 - 1.0).abs() < 1e-12);
    assert!(design.notes.len() == 2 && design.notes[1].starts_with("`frequency` was not used"));
}

#[test]
fn with_a_clock_the_theorems_are_null_and_say_why() {
    let inputs = Inputs {
        modulator: Modulator::Peak,
        min_time_s: Some(40e-9),
        max_current_a: Some(10.0),
        ..prototype()
    };
    let Design {
        filter, comparator, ..
    } = design(&inputs).unwrap();
    assert!(
        filter.continuous.is_none() && filter.guaranteed.is_none() && filter.small_signal.is_some()
    );
    assert!(comparator.min_vtrig_tau.is_none());
    for reason in [filter.reason, comparator.reason] {
        assert!(reason.unwrap().contains("variable frequency only"));
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// JSON writes NaN and infinity as null, which would not read back equal.
    #[test]
    fn a_design_survives_json_whatever_its_inputs(
        modulator in prop::sample::select(MODULATORS.to_vec()),
        scales in prop::array::uniform12(prop_oneof![4 => Just(0.0), 2 => -2.0..2.0_f64, 1 => -9.0..8.0_f64]),
        quiet in prop::bool::weighted(0.1),
    ) {
        let [vin, vout, l, on, shunt, noise, tone, blanking, current, charge, c, r] = scales.map(|decades| 10f64.powf(decades));
        let inputs = Inputs {
            modulator,
            topology: if 12.0 * vin > 2.0 * vout { Topology::Buck } else { Topology::Boost },
            vin_v: 12.0 * vin,
            vout_v: 2.0 * vout,
            inductance_h: 240e-9 * l,
            on_time_s: Some(100e-9 * on),
            sense_resistance_ohm: 0.01 * shunt,
            interference_v: if quiet { 0.0 } else { 1e-3 * noise },
            interference_frequency_hz: 5e6 * tone,
            min_time_s: Some(40e-9 * blanking),
            max_current_a: Some(10.0 * current),
            comparator: Some(Comparator { vtrig_tau: 1e-9 * charge, delay_s: 5e-9 }),
            capacitance_f: Some(1e-4 * c),
            load_resistance_ohm: Some(r),
            ..Inputs::default()
        };
        let design = design(&inputs).map_err(|error| TestCaseError::reject(error.field))?;
        let json = serde_json::to_string(&design).unwrap();
        prop_assert_eq!(serde_json::from_str::<Design>(&json).unwrap(), design);
    }
}
