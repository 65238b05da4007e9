//! Values worked by hand from the paper's equations, for its prototype.

use loopbench_theory::*;

use crate::converters::{assert_four_figures, prototype};

const NS_MV: f64 = 1e-12;
const LT1711: Comparator = Comparator {
    vtrig_tau: 6.102 * NS_MV,
    delay_s: 4.198e-9,
};
const AD8469: Comparator = Comparator {
    vtrig_tau: 113.3 * NS_MV,
    delay_s: 24.75e-9,
};

fn with_slope(slope_a_per_s: f64) -> Prediction {
    predict(
        &prototype(),
        &Conditioning {
            slope_a_per_s,
            ..Conditioning::default()
        },
    )
}

fn with_comparator(comparator: Comparator) -> Prediction {
    predict(
        &prototype(),
        &Conditioning {
            comparator,
            ..Conditioning::default()
        },
    )
}

#[test]
fn the_slopes() {
    let design = design(&prototype()).unwrap();
    assert_four_figures(Some(design.switching_frequency_hz), 1.667e6);
    assert_four_figures(Some(design.interference_slew_a_per_s), 12.566e6);
    assert_four_figures(Some(design.slope.min_stable), 8.400e6);
    assert_four_figures(Some(design.slope.optimal), 9.072e6);
    assert_four_figures(design.slope.optimal_settling_cycles, 12.28);
    assert!(design.notes[0].contains("One tone is assumed"));
    for (slope, low, high, cycles, overshoot) in [
        (design.slope.optimal, -0.7220, 0.7220, 12.28, 72.20),
        (10e6, -0.4450, 0.7303, 12.73, 44.50),
        (20e6, 0.4715, 0.7962, 17.56, 0.0),
    ] {
        let prediction = with_slope(slope);
        assert_eq!(prediction.condition, Some(Method::Slope));
        assert_four_figures(prediction.pole_min, low);
        assert_four_figures(prediction.pole_max, high);
        assert_four_figures(prediction.settling_cycles, cycles);
        assert_four_figures(prediction.overshoot_percent, overshoot);
    }
}

#[test]
fn the_comparators() {
    for (part, delay_s) in [(LT1711, 122.2e-9), (AD8469, 137.9e-9)] {
        let result = design(&Inputs {
            comparator: Some(part),
            ..prototype()
        })
        .unwrap()
        .comparator;
        assert_four_figures(result.min_vtrig_tau, 895.3 * NS_MV);
        assert_four_figures(result.guaranteed_vtrig_tau, 1168.0 * NS_MV);
        assert_four_figures(result.longest_delay_s, delay_s);
    }
    // The root in the bounds on ψ is 4 here, so ψ/m lies between −2/5 and 2/3.
    let prediction = with_comparator(Comparator {
        vtrig_tau: 1840.0 * NS_MV,
        delay_s: 0.0,
    });
    assert_eq!(prediction.condition, Some(Method::Comparator));
    assert_four_figures(prediction.pole_min, -2.0 / 3.0);
    assert_four_figures(prediction.pole_max, 0.4);
}

#[test]
fn outside_its_condition_a_result_is_null_with_a_reason() {
    let sized = |ns_mv: f64| {
        with_comparator(Comparator {
            vtrig_tau: ns_mv * NS_MV,
            delay_s: 0.0,
        })
    };
    for prediction in [
        with_slope(0.0),
        with_slope(8.39e6),
        with_comparator(LT1711),
        with_comparator(AD8469),
        sized(895.4),
        sized(1167.0),
    ] {
        assert!(prediction.reason.as_ref().unwrap().contains("unit circle"));
        assert_eq!(
            Prediction {
                reason: None,
                ..prediction
            },
            Prediction::default()
        );
    }
    assert!(with_slope(8.41e6).guaranteed && sized(1169.0).guaranteed);
}

#[test]
fn no_filter_is_guaranteed_for_the_prototype() {
    let lacking = design(&prototype()).unwrap().filter;
    assert!(lacking.guaranteed.is_none() && lacking.reason.unwrap().contains("`min_time`"));
    let full = design(&Inputs {
        min_time_s: Some(40e-9),
        max_current_a: Some(12.0),
        ..prototype()
    })
    .unwrap();
    assert!(full.filter.guaranteed.is_none() && full.filter.reason.is_some());
    let guaranteed: Vec<_> = full
        .comparison
        .iter()
        .map(|best| (best.method, best.prediction.guaranteed))
        .collect();
    assert_eq!(
        guaranteed,
        [
            (Method::Slope, true),
            (Method::Filter, false),
            (Method::Comparator, true)
        ]
    );
}

/// The converter of the manual, for which a filter is enough.
#[test]
fn weak_fast_ringing_leaves_a_range_of_filters() {
    let inputs = Inputs {
        modulator: Modulator::ConstantOffTime,
        vout_v: 6.0,
        inductance_h: 3e-6,
        on_time_s: None,
        off_time_s: Some(1e-6),
        interference_v: 0.5e-3,
        interference_frequency_hz: 20e6,
        min_time_s: Some(500e-9),
        max_current_a: Some(6.0),
        ..prototype()
    };
    let design = design(&inputs).unwrap();
    assert!(!design.unconditioned.guaranteed);
    let range = design.filter.guaranteed.unwrap();
    assert_four_figures(Some(range.min_s), 57.87e-9);
    assert_four_figures(Some(range.max_s), 104.3e-9);
    assert_four_figures(Some(design.filter.continuous.unwrap().min_s), 25.00e-9);
    assert!((range.min_s..=range.max_s).contains(&design.filter.fastest_s.unwrap()));
}

#[test]
fn the_map_jumps_until_the_signal_only_rises() {
    // Λ − m is 4.233 A/µs.
    let jumps = |slope_a_per_s| {
        let conditioning = Conditioning {
            slope_a_per_s,
            ..Conditioning::default()
        };
        static_map(&prototype(), &conditioning)
            .unwrap()
            .jumps
            .unwrap()
            .len()
    };
    assert!(jumps(0.0) >= 2 && jumps(4.1e6) >= 2);
    assert_eq!(jumps(4.3e6), 0);
}

#[test]
fn a_delay_table_gives_back_its_comparator() {
    let point = |mv: f64, ns: f64| DelayPoint {
        overdrive_v: mv * 1e-3,
        delay_s: ns * 1e-9,
    };
    let fit =
        fit_comparator(&[point(1.0, 138.05), point(10.0, 36.08), point(100.0, 25.883)]).unwrap();
    assert_four_figures(Some(fit.comparator.vtrig_tau), AD8469.vtrig_tau);
    assert_four_figures(Some(fit.comparator.delay_s), AD8469.delay_s);
    // A free fit would give −8 ns. Through the origin, (10 + 0.5) / (1 + 0.25) = 8.4.
    let steep = fit_comparator(&[point(1.0, 10.0), point(2.0, 1.0)]).unwrap();
    assert_four_figures(Some(steep.comparator.vtrig_tau), 8.4 * NS_MV);
    assert_four_figures(Some(steep.worst_error_s), 3.2e-9);
    assert_eq!(steep.comparator.delay_s, 0.0);
    for table in [
        &[][..],
        &[point(1.0, 5.0)],
        &[point(1.0, 5.0), point(2.0, 6.0)],
    ] {
        assert_eq!(fit_comparator(table).unwrap_err().field, "delay_table");
    }
}
