use super::*;

#[test]
fn the_supply_delivers_the_output_and_the_losses() {
    let rig = supplied(3.0);
    close_loop(&rig, 20e6);
    let conduction_w = 0.015 * (64.0 + 4.167_f64.powi(2) / 12.0);
    let switching_w = 12.0 * 8.0 * 3e-9 / 600e-9;
    assert_near(
        12.0 * rig.supply_reading().current_a,
        16.0 + conduction_w + switching_w + 0.15,
        0.03,
    );

    rig.change_supply(|supply| supply.voltage_v = 8.0);
    assert_near(rig.lock().averages.duty, 2.0 / 8.0, 1e-3);
    assert_eq!(rig.truth().unsafe_events, [""; 0]);
}

#[test]
fn a_supply_at_its_current_limit_collapses_until_the_limit_is_raised() {
    let rig = supplied(1.0);
    close_loop(&rig, 20e6);
    assert_eq!(rig.supply_reading().current_a, 1.0);
    assert!(rig.supply_reading().voltage_v < 2.0 && rig.load_reading().voltage_v < 0.1);
    rig.change_supply(|supply| supply.current_limit_a = 3.0);
    assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
}

#[test]
fn protection_switches_an_instrument_off() {
    let rig = open_loop(10e6);
    rig.change_load(|load| load.protection.power_w = Some(17.0));
    assert!(rig.load().on);
    rig.step_command(1.0);
    assert_eq!(
        (rig.load().on, rig.load().tripped),
        (false, Some(Overload::Power))
    );
    assert_eq!(rig.board().trip, Some(Trip::Ovp));

    let rig = supplied(3.0);
    rig.change_supply(|supply| supply.protection.current_a = Some(1.0));
    close_loop(&rig, 20e6);
    assert_eq!(
        (rig.supply().on, rig.supply().tripped),
        (false, Some(Overload::Current))
    );
    assert_eq!(rig.load_reading(), Reading::default());
}

#[test]
fn a_load_sinks_nothing_below_its_turn_on_voltage() {
    let rig = quiet_rig(Options::default());
    rig.change_load(|load| load.von_v = 4.9);
    switch_load_on(&rig, LoadMode::Cc, 8.0);
    close_loop(&rig, 20e6);
    assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
    assert_near(rig.load_reading().current_a, 0.0, 1e-6);
}
