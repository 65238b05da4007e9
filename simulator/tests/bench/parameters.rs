use loopbench_simulator::{Options, Parameters, start};
use loopbench_waveform::quantity::{Henries, Seconds};

fn complaint(text: &str) -> String {
    match toml::from_str::<Parameters>(text) {
        Ok(parameters) => parameters.validate().expect_err(text).to_string(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn the_prototype_file_states_the_defaults() {
    let text = include_str!("../../../lab-scripts/converters/prototype.toml");
    let expected = Parameters {
        on_time: Some(Seconds(100e-9)),
        slope_pivot: Some(Seconds(500e-9)),
        ..Parameters::default()
    };
    assert_eq!(toml::from_str::<Parameters>(text).unwrap(), expected);
    assert_eq!(
        toml::from_str::<Parameters>("").unwrap(),
        Parameters::default()
    );
    assert!((Parameters::default().period_s() - 600e-9).abs() < 1e-18);
}

#[test]
fn impossible_converters_are_refused_by_name() {
    #[rustfmt::skip]
    let cases = [
        ("inductance = '0 H'", "`inductance` is 0 H; give 1 nH to 1 H"),
        ("output_voltage = '13 V'", "`output_voltage` is 13 V, but a buck needs it below `input_voltage` (12 V)"),
        ("topology = 'boost'", "a boost needs it above"),
        ("frequency = '1 MHz'", "`frequency` has no effect with this `modulator`; give `on_time`"),
        ("modulator = 'peak'\non_time = '1 us'", "give `frequency`"),
        ("on_time = '-1 ns'", "`on_time` is -1 ns"),
        ("blanking = '1 us'", "`blanking` is 1 µs; give 0 s to 500 ns"),
        ("capacitance = '1 uF'", "`capacitance` is 1 µF; give 3.8 µF to"),
        ("soft_start = '1 s'", "`soft_start` is 1 s; give 0 s to 30 ms"),
        ("loop_delay_cycles = 99", "`loop_delay_cycles` is 99"),
        ("interference = [{amplitude = '1 A', frequency = '0 Hz'}]", "`interference[0].frequency`"),
        ("interference = [{amplitude = '1 A', frequency = '1 MHz', phase_rad = nan}]", "phase_rad`"),
        ("comparators.AD8469 = {vtrig_tau = '0 V*s', delay = '1 ms'}", "`comparators.AD8469.delay`"),
        ("losses.resistance = '-1 ohm'", "`losses.resistance`"),
        ("inductence = '1 uH'", "unknown field `inductence`"),
        ("inductance = '240 nF'", "inductance"),
        ("inductance = 240", "inductance"),
    ];
    for (text, expected) in cases {
        assert!(complaint(text).contains(expected), "{}", complaint(text));
    }
}

#[tokio::test]
async fn bad_options_stop_the_start() {
    let refusal = async |change: fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        start(options).await.unwrap_err().to_string()
    };
    assert!(
        refusal(|it| it.converter.inductance = Henries(f64::NAN))
            .await
            .contains("`inductance`")
    );
    assert!(
        refusal(|it| it.board = "esp".to_owned())
            .await
            .contains("reference, registers")
    );
    assert!(
        refusal(|it| it.base_port = Some(65533))
            .await
            .contains("1 to 65531")
    );
}
