//! Loads and supplies as somebody else left them, and as they are left for the next.

use std::time::{Duration, Instant};

use loopbench_drivers::*;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::harness::*;
use crate::power::{assert_settles, ready, run, settled_current};
use crate::script::converse;

const OUTPUT_LIMITS: Protection = Protection {
    current_a: Some(15.0),
    voltage_v: Some(5.0),
    power_w: None,
};
const INPUT_LIMITS: Protection = Protection {
    current_a: Some(3.0),
    voltage_v: Some(15.0),
    power_w: None,
};
const TWELVE_VOLTS: SupplySetup = SupplySetup {
    voltage_v: 12.0,
    current_limit_a: 3.0,
};

for_each!(a_load_is_freed_of_each_leftover: siglent = "siglent", rigol = "rigol", itech = "itech");
for_each!(a_load_steps_from_its_first_moment: siglent = "siglent", rigol = "rigol", itech = "itech");
for_each!(a_level_changes_with_the_input_on: siglent = "siglent", rigol = "rigol", itech = "itech");
for_each!(a_load_gives_its_panel_back: siglent = "siglent", rigol = "rigol", itech = "itech");
for_each!(a_supply_is_freed_of_each_leftover: rigol = "rigol", keysight = "keysight");
for_each!(a_supplys_trip_outlasts_off_and_the_link: rigol = "rigol", keysight = "keysight");

async fn dial(resource: &str) -> TcpStream {
    let port: u16 = resource.split("::").nth(2).unwrap().parse().unwrap();
    TcpStream::connect(("127.0.0.1", port)).await.unwrap()
}

/// Another client's one message, which ends in a query.
async fn ask(resource: &str, message: &str) -> String {
    let began = Instant::now();
    loop {
        let mut stream = BufReader::new(dial(resource).await);
        let mut reply = String::new();
        let _ = stream.write_all(format!("{message}\n").as_bytes()).await;
        // A Siglent closes the link until it has noticed that its last client left.
        if stream
            .read_line(&mut reply)
            .await
            .is_ok_and(|count| count > 0)
        {
            return reply.trim().to_owned();
        }
        assert!(began.elapsed() < PATIENT, "{message}");
    }
}

async fn until(bench: &Bench, key: &str, value: serde_json::Value) {
    let began = Instant::now();
    while bench.truth(key).await != value {
        assert!(began.elapsed() < PATIENT, "{key} is never {value}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

async fn a_load_is_freed_of_each_leftover(family: &str) {
    let (left, query, freed) = match family {
        "siglent" => (
            ":POW:PROT:LEV 2.5;STAT ON;DEL 60;:CURR:PROT:DEL 60;:SHOR ON;:EXT:MODE EXTV;INPUT ON;\
             :FUNC:TRAN CURR;:SYST:SENS ON",
            ":CURR:PROT:DEL?;:POW:PROT:DEL?;LEV?;:SYST:SENS?",
            "0.0000000.00000075.0000001",
        ),
        "rigol" => (
            ":VOLT:ILIM 1;VLIM 1;:SENS ON",
            ":VOLT:ILIM?;:SENS?",
            "15.000000;1",
        ),
        _ => (
            "SYST:REM;:POW:CONF 1;PROT 2.5;PROT:DEL 60;:INP:SHOR ON;TIM ON;:REM:SENS ON;\
             :VOLT:RANG 120;RANG:AUTO OFF",
            ":CURR:PROT:DEL?;:POW:PROT:DEL?;LEV?;:INP:TIM?;:VOLT:RANG?;RANG:AUTO?;:REM:SENS?",
            "0.000000;0.000000;75.000000;0;18.000000;1;1",
        ),
    };
    let (bench, mut load, mut board) = ready(family, "socket").await;
    load.close().await;
    let resource = &bench.simulator.load;
    assert_eq!(ask(resource, &format!("*CLS;{left};*ESR?")).await, "0");
    let mut load = bench.load().await.unwrap();
    load.protect(&OUTPUT_LIMITS).await.unwrap();
    run(load.as_mut(), board.as_mut(), &fixed(LoadMode::Cv, 2.0)).await;
    assert_settles(load.as_mut(), 8.08, 0.7).await;
    // Remote sense may be wanted, so it is only reported.
    assert!(load.remarks(2.0)[0].contains("remote sense is on"));
    load.close().await;
    assert_eq!(ask(resource, query).await, freed);
}

fn stepping(from_a: f64, to_a: f64) -> LoadSetup {
    let slew_a_per_s = None;
    LoadSetup {
        step: Some(LoadStep { to_a, slew_a_per_s }),
        ..fixed(LoadMode::Cc, from_a)
    }
}

async fn a_load_steps_from_its_first_moment(family: &str) {
    step_thrice(family, 0).await;
}

#[tokio::test]
async fn a_rigol_load_steps_whether_or_not_a_trigger_disarms_it() {
    let rigol = |seed| step_thrice("rigol", seed);
    let armings = <[usize; 3]>::from(tokio::join!(rigol(1), rigol(2), rigol(3)));
    assert!(
        armings.contains(&1) && armings.iter().any(|count| *count > 1),
        "{armings:?}"
    );
}

/// On a realistic bench. Gives how often a Rigol's generator was armed.
async fn step_thrice(family: &str, seed: u64) -> usize {
    let bench =
        Bench::realistic(|options| (options.load, options.seed) = (family.into(), seed)).await;
    let (mut load, mut board) = (bench.load().await.unwrap(), bench.board().await);
    load.protect(&OUTPUT_LIMITS).await.unwrap();
    load.configure(&stepping(6.0, 7.0)).await.unwrap();
    assert_eq!(bench.truth("load_on").await, false);
    board.set("slope", &Value::Number(20e6)).await.unwrap();
    board
        .set("voltage_loop", &Value::Switch(true))
        .await
        .unwrap();
    load.set_on(true).await.unwrap();
    // No query tells when a load can sink, and this one needs 700 ms.
    tokio::time::sleep(Duration::from_secs(1)).await;
    start(board.as_mut()).await;
    let mut level_a = settled_current(load.as_mut(), &[6.0, 7.0], 0.01).await;
    for _ in 0..3 {
        load.toggle().await.unwrap();
        level_a = 13.0 - level_a;
        assert_settles(load.as_mut(), level_a, 0.01).await;
    }
    assert_eq!(bench.truth("unsafe_events").await, json!([]));
    let is_slow = |remark: &String| remark.contains("0.2 A/µs");
    assert_eq!(load.remarks(2.0).iter().any(is_slow), family == "rigol");
    assert!(
        !load
            .remarks(12.0)
            .iter()
            .any(|remark| remark.contains("A/µs"))
    );
    let sent = bench.transcript.take();
    sent.iter()
        .filter(|line| line.sent.ends_with("TRAN:STAT ON"))
        .count()
}

async fn a_level_changes_with_the_input_on(family: &str) {
    let (bench, mut load, mut board) = ready(family, "socket").await;
    let small = |level| LoadSetup {
        max_current_a: 3.5,
        ..fixed(LoadMode::Cc, level)
    };
    run(load.as_mut(), board.as_mut(), &small(2.0)).await;
    load.close().await;
    let mut load = bench.load().await.unwrap();
    assert_eq!(load.mode().await, Ok(Some(LoadMode::Cc)));
    assert_eq!(load.adjust(&small(3.0)).await, Ok(Some(small(3.0))));
    for setup in [
        fixed(LoadMode::Cc, 8.0),
        fixed(LoadMode::Cv, 2.0),
        stepping(2.0, 3.0),
    ] {
        assert_eq!(load.adjust(&setup).await, Ok(None), "{setup:?}");
    }
    assert_settles(load.as_mut(), 3.0, 0.05).await;
    assert_eq!(bench.truth("unsafe_events").await, json!([]));

    run(load.as_mut(), board.as_mut(), &stepping(6.0, 7.0)).await;
    load.close().await;
    let mut load = bench.load().await.unwrap();
    assert_eq!(load.adjust(&fixed(LoadMode::Cc, 5.0)).await, Ok(None));

    run(load.as_mut(), board.as_mut(), &fixed(LoadMode::Cr, 0.5)).await;
    assert_eq!(load.adjust(&fixed(LoadMode::Cr, 0.001)).await, Ok(None));
    assert_settles(load.as_mut(), 4.0, 0.05).await;
}

async fn a_load_gives_its_panel_back(family: &str) {
    let (bench, mut load, _board) = ready(family, "socket").await;
    load.set_on(true).await.unwrap();
    bench.inject("load", "protection_trip", json!({})).await;
    load.set_on(false).await.unwrap();
    assert_eq!(bench.truth("locked_panels").await, json!(["load"]));
    load.release().await.unwrap();
    until(&bench, "locked_panels", json!([])).await;
    load.set_on(false).await.unwrap();
    load.close().await;
    until(&bench, "locked_panels", json!([])).await;
    // None of this has cleared the trip, which a Siglent cannot report.
    let trip = bench.load().await.unwrap().trip().await.unwrap();
    assert_eq!(trip.is_some(), family != "siglent");
}

#[tokio::test]
async fn a_rigol_load_that_takes_no_level_is_sent_to_the_mains_switch() {
    let (bench, mut load, _board) = ready("rigol", "socket").await;
    bench
        .inject("load", "dropped_setting", json!({"times": 1000}))
        .await;
    let error = load.configure(&fixed(LoadMode::Cc, 3.0)).await.unwrap_err();
    assert_names(&error, "mains switch");
}

#[tokio::test]
async fn a_model_that_lacks_a_setting_is_not_refused_for_it() {
    let bench = Bench::start("socket", |options| options.load = "rigol".into()).await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (port, mock) = (
        listener.local_addr().unwrap().port(),
        bench.simulator.load.clone(),
    );
    // Stands before the mock, and turns the question about remote sense into one that it lacks.
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (from_client, mut to_client) = client.into_split();
            let (mut from_mock, mut to_mock) = dial(&mock).await.into_split();
            tokio::spawn(async move { tokio::io::copy(&mut from_mock, &mut to_client).await });
            let mut lines = BufReader::new(from_client).lines();
            while let Ok(Some(line)) = lines.next_line().await {
                let line = line.replace("SENS", "NONSENSE") + "\n";
                to_mock.write_all(line.as_bytes()).await.unwrap();
            }
        }
    });
    let connection = bench.connection(&format!("TCPIP::127.0.0.1::{port}::SOCKET"));
    let mut load = connect_load(&connection, bench.transcript.clone())
        .await
        .unwrap();
    load.configure(&fixed(LoadMode::Cc, 3.0)).await.unwrap();
    let mut asked = bench.transcript.take();
    asked.retain(|line| line.sent == ":SOUR:SENS?");
    assert!(asked.len() == 2 && asked.iter().all(|line| line.reply.is_none()));
}

#[tokio::test]
async fn a_limit_past_the_rating_does_not_leave_the_last_users() {
    let (bench, mut load, _board) = ready("itech", "socket").await;
    ask(&bench.simulator.load, "POW:PROT 2.5;*OPC?").await;
    let protection = Protection {
        power_w: Some(2000.0),
        ..OUTPUT_LIMITS
    };
    load.protect(&protection).await.unwrap();
    assert_eq!(ask(&bench.simulator.load, "POW:PROT?").await, "750.000000");
}

async fn a_supply_is_freed_of_each_leftover(family: &str) {
    let (left, query, freed) = match family {
        "rigol" => (
            ":SOUR2:VOLT 5;:OUTP:TRAC CH2,ON;TRAC CH1,ON;OVP:VAL CH1,3.6;STAT CH1,ON;\
             :INST:NSEL 1;:TIME ON;:DELAY ON;:MONI ON;:INST:NSEL 2",
            ":SOUR2:VOLT?;:INST:NSEL 1;:DELAY?",
            "5.000000;OFF",
        ),
        _ => (
            "OUTP:COUP:CHAN ALL;:OUTP:DEL:RISE 20, (@1);FALL 20, (@1);:CURR:PROT:DEL 60, (@1);\
             :VOLT:PROT 3.6, (@1)",
            "OUTP? (@2);:CURR:PROT:DEL? (@1)",
            "0;+5.00000000E-02",
        ),
    };
    let bench = Bench::start("socket", |options| options.supply = Some(family.into())).await;
    let resource = bench.simulator.supply.as_ref().unwrap();
    assert_eq!(ask(resource, &format!("*CLS;{left};*ESR?")).await, "0");
    let mut supply = bench.supply().await.unwrap();
    supply.protect(&INPUT_LIMITS).await.unwrap();
    supply.configure(&TWELVE_VOLTS).await.unwrap();
    supply.set_on(true).await.unwrap();
    let mut board = bench.power_up().await;
    let reading = supply.measure().await.unwrap();
    assert!(
        (reading.voltage_v - 12.0).abs() < 0.01 && reading.current_a > 1.0,
        "{reading:?}"
    );
    assert_eq!(ask(resource, query).await, freed);
    board.set_on(false).await.unwrap();
    supply.set_on(false).await.unwrap();
    assert_eq!(bench.truth("vin_v").await, 0.0);
    supply.release().await.unwrap();
    until(&bench, "locked_panels", json!([])).await;
}

#[tokio::test]
async fn a_keysight_supplys_third_output_does_not_follow_its_second() {
    let bench = Bench::start("socket", |options| options.supply = Some("keysight".into())).await;
    let resource = bench.simulator.supply.as_ref().unwrap();
    ask(resource, "VOLT 5, (@2);:OUTP:TRAC ON;*OPC?").await;
    let connection = bench.connection(resource);
    let mut supply = connect_supply(&connection, 2, Transcript::default())
        .await
        .unwrap();
    supply.configure(&TWELVE_VOLTS).await.unwrap();
    assert_eq!(ask(resource, "VOLT? (@3)").await, "+5.00000000E+00");
}

async fn a_supplys_trip_outlasts_off_and_the_link(family: &str) {
    let bench = Bench::start("socket", |options| options.supply = Some(family.into())).await;
    let mut supply = bench.supply().await.unwrap();
    assert_eq!(supply.trip().await, Ok(None));
    supply.set_on(true).await.unwrap();
    bench.inject("supply", "protection_trip", json!({})).await;
    supply.set_on(false).await.unwrap();
    supply.close().await;
    let mut supply = bench.supply().await.unwrap();
    supply.set_on(false).await.unwrap();
    assert_eq!(supply.trip().await, Ok(Some("over-current".into())));

    supply.protect(&INPUT_LIMITS).await.unwrap();
    let too_high = SupplySetup {
        voltage_v: 16.0,
        ..TWELVE_VOLTS
    };
    supply.set_on(true).await.unwrap();
    supply.configure(&too_high).await.unwrap();
    assert_eq!(supply.status().await.unwrap().trip.unwrap(), "over-voltage");
}

#[tokio::test]
async fn a_supply_with_one_output_is_never_asked_to_select_it() {
    let script = r#"
        *IDN? -> RIGOL TECHNOLOGIES,DP811A,DP8D1,00.01.16
        :SYSTem:ERRor? -> 0,"No error"
        :OUTP:OVP:VAL? CH1 -> 15.000
        :OUTP:OVP CH1,ON
        :OUTP:OVP? CH1 -> ON
        :OUTP:OCP:VAL? CH1 -> 3.000
        :OUTP:OCP CH1,ON
        :OUTP:OCP? CH1 -> ON
        :TIME? -> OFF
        :DELAY? -> OFF
        :MONI? -> OFF
        :SOUR1:CURR 3
        :SOUR1:CURR? -> 3.000
        :SOUR1:VOLT 12
        :SOUR1:VOLT? -> 12.000"#;
    converse(script, "\n", async |resource| {
        let connection = Connection::new(resource.parse().unwrap());
        let mut supply = connect_supply(&connection, 1, Transcript::default())
            .await
            .unwrap();
        supply.protect(&INPUT_LIMITS).await.unwrap();
        supply.configure(&TWELVE_VOLTS).await.unwrap();
    })
    .await;
}
