//! Exact commands and replies, the latter as real instruments have given them.

use loopbench_drivers::*;

use crate::harness::{PATIENT, assert_names, channel, fixed};
use crate::script::converse;

fn connection(resource: &str) -> Connection {
    Connection {
        timeout: PATIENT,
        ..Connection::new(resource.parse().unwrap())
    }
}

#[tokio::test]
async fn a_tektronix_shot() {
    let script = r#"
        *IDN? -> TEKTRONIX,MDO3012,C01,CF:91.1CT FV:v1.24
        HEADer 1
        *ESR? -> 0
        ALLEv? -> :ALLEV 0,"No events to report - queue empty"
        TRIGger:STATE? -> :TRIGGER:STATE AUTO
        ACQuire:FASTAcq:STATE? -> :ACQUIRE:FASTACQ:STATE 0
        ACQuire:MODe? -> :ACQUIRE:MODE AVERAGE
        ACQuire:MODe SAMple
        ACQuire:MODe? -> :ACQUIRE:MODE SAMPLE
        ACQuire:STOPAfter? -> :ACQUIRE:STOPAFTER RUNSTOP
        TRIGger:A:TYPe? -> :TRIGGER:A:TYPE EDGE
        TRIGger:A:MODe? -> :TRIGGER:A:MODE NORMAL
        TRIGger:A:HOLDoff:TIMe? -> :TRIGGER:A:HOLDOFF:TIME 20.0000E-9
        TRIGger:A:EDGE:COUPling? -> :TRIGGER:A:EDGE:COUPLING DC
        TRIGger:A:EDGE:SLOpe? -> :TRIGGER:A:EDGE:SLOPE RISE
        TRIGger:A:EDGE:SOUrce? -> :TRIGGER:A:EDGE:SOURCE CH1
        HORizontal:DELay:MODe? -> :HORIZONTAL:DELAY:MODE 1
        HORizontal:DELay:TIMe? -> :HORIZONTAL:DELAY:TIME 0.0E+0
        HORizontal:SCAle? -> :HORIZONTAL:SCALE 4.0000E-6
        HORizontal:RECOrdlength? -> :HORIZONTAL:RECORDLENGTH 10000
        SELect:CH1? -> :SELECT:CH1 0
        SELect:CH2? -> :SELECT:CH2 1
        SELect:CH1 ON
        SELect:CH1? -> :SELECT:CH1 1
        TRIGger:A:LEVel:CH1? -> :TRIGGER:A:LEVEL:CH1 0.0E+0
        CH1:AMPSVIAVOLTs:ENAble? -> :CH1:AMPSVIAVOLTS:ENABLE 0
        CH1:INVert? -> :CH1:INVERT 0
        CH1:DESKew? -> :CH1:DESKEW 0.0E+0
        CH1:POSition? -> :CH1:POSITION 0.0E+0
        CH1:OFFSet? -> :CH1:OFFSET 0.0E+0
        CH1:SCAle? -> :CH1:SCALE 1.0000
        CH1:COUPling? -> :CH1:COUPLING DC
        CH1:BANdwidth? -> :CH1:BANDWIDTH 100.0000E+6
        CH1:TERmination? -> :CH1:TERMINATION 1.0000E+6
        CH1:PRObe:GAIN? -> :CH1:PROBE:GAIN 100.0000E-3
        CH1:PRObe:GAIN 0.1
        CH1:PRObe:GAIN? -> :CH1:PROBE:GAIN 100.0000E-3
        CH1:TERmination 1000000
        CH1:TERmination? -> :CH1:TERMINATION 1.0000E+6
        CH1:BANdwidth FULl
        CH1:COUPling DC
        CH1:COUPling? -> :CH1:COUPLING DC
        CH1:SCAle 0.1
        CH1:SCAle? -> :CH1:SCALE 100.0000E-3
        CH1:OFFSet? -> :CH1:OFFSET 0.0E+0
        SELect:CH2 OFF
        SELect:CH2? -> :SELECT:CH2 0
        ACQuire:STATE 0
        TRIGger:STATE? -> :TRIGGER:STATE SAVE
        ACQuire:STOPAfter SEQuence;:ACQuire:STATE 1
        TRIGger:STATE? -> :TRIGGER:STATE ARMED
        TRIGger:STATE? -> :TRIGGER:STATE READY
        TRIGger:STATE? -> :TRIGGER:STATE TRIGGER
        TRIGger:STATE? -> :TRIGGER:STATE SAVE
        ACQuire:NUMACq? -> :ACQUIRE:NUMACQ 1
        HORizontal:RECOrdlength? -> :HORIZONTAL:RECORDLENGTH 2
        DATa:SOUrce CH1;:DATa:ENCdg SRIbinary;:DATa:WIDth 1;:DATa:STARt 1;:DATa:STOP 2;:WFMOutpre? -> :WFMOUTPRE:BYT_NR 1;BN_FMT RI;NR_PT 2;XINCR 1.0E-3;XZERO -500.0E-3;PT_OFF 0;YMULT 4.0E-3;YOFF 0;YZERO 0
        CURVe? -> :CURVE #12\n2
        TRIGger:STATE? -> :TRIGGER:STATE SAVE"#;
    converse(script, "\n", async |resource| {
        let transcript = Transcript::default();
        let mut scope = connect_scope(&connection(&resource), transcript.clone())
            .await
            .unwrap();
        scope
            .set_channels(&[(1, channel(0.9, 0.0, 10.0))])
            .await
            .unwrap();
        scope.arm().await.unwrap();
        assert!(scope.wait(PATIENT).await.unwrap());
        assert_eq!(scope.fetch(1).await.unwrap().values(0..2), [0.04, 0.2]);
        let block = transcript
            .take()
            .into_iter()
            .find(|exchange| exchange.sent == "CURVe?");
        assert_eq!(block.unwrap().reply.unwrap(), "<2 bytes>");
    })
    .await;
}

#[tokio::test]
async fn a_siglent_load_has_each_command_confirmed_and_ends_an_error_twice() {
    let script = r#"
        *IDN? -> Siglent Technologies,SDL1020X,0123456789,1.1.1.23R4
        :SYSTem:ERRor? -> -113,Undefined header,FOO\n
        :SYSTem:ERRor? -> +0, No error
        :INP OFF
        *OPC? -> 1
        :INP? -> 0
        :SHOR:STAT? -> 0
        :EXT:MODE? -> INT
        :EXT:INPUT:STAT? -> 0
        :FUNC:MODE? -> BASIC
        :SYST:SENS:STAT? -> 0
        :FUNC CURRent
        *OPC? -> 1
        :FUNC? -> CURRENT
        :VOLT:LEV:ON 0
        *OPC? -> 1
        :VOLT:LEV:ON? -> 0.000000
        :CURR:IRANG 30
        *OPC? -> 1
        :CURR:IRANG? -> 30
        :CURR:VRANG 150
        *OPC? -> 1
        :CURR:VRANG? -> 150
        :CURR 8.0004
        *OPC? -> 1
        :CURR? -> 8.000000"#;
    converse(script, "\n", async |resource| {
        let mut load = connect_load(&connection(&resource), Transcript::default())
            .await
            .unwrap();
        assert_eq!(
            load.configure(&fixed(LoadMode::Cc, 8.0004))
                .await
                .unwrap()
                .level,
            8.0
        );
    })
    .await;
}

#[tokio::test]
async fn a_siglent_loads_status_takes_one_query() {
    let script = r#"
        *IDN? -> Siglent Technologies,SDL1020X,0123456789,1.1.1.23R4
        :SYSTem:ERRor? -> +0, No error
        :INP ON
        *OPC? -> 1
        :INP? -> 1
        :INP? -> 1
        :INP? -> 0"#;
    converse(script, "\n", async |resource| {
        let mut load = connect_load(&connection(&resource), Transcript::default())
            .await
            .unwrap();
        load.set_on(true).await.unwrap();
        let before = load.status().await.unwrap();
        assert_eq!((before.is_on, before.trip), (true, None));
        let after = load.status().await.unwrap();
        assert!(!after.is_on && after.trip.unwrap().contains("switched itself off"));
    })
    .await;
}

#[tokio::test]
async fn a_rigol_loads_second_line_is_dropped_however_late() {
    let script = r#"
        *IDN? -> RIGOL TECHNOLOGIES,DL3021,DL3A1,00.01.05.00.01
        :SYSTem:ERRor? -> 0,"No error"
        :MEAS:VOLT? -> 2.000067
        :SOUR:FUNC? -> 0\nCC
        :MEAS:CURR? -> 8.000100
        :SOUR:FUNC? -> CC
        :STAT:QUES:COND? -> 20480"#;
    converse(script, "\n", async |resource| {
        let mut load = connect_load(&connection(&resource), Transcript::default())
            .await
            .unwrap();
        assert_eq!(
            load.measure().await,
            Ok(Reading {
                voltage_v: 2.000067,
                current_a: 8.0001
            })
        );
        assert_eq!(load.trip().await.unwrap().unwrap(), "over-voltage");
    })
    .await;
}

#[cfg(unix)]
#[tokio::test]
async fn an_8600_on_a_serial_port_is_put_in_remote_before_it_is_switched_off() {
    use tokio_serial::SerialPort;
    let script = r#"
        *IDN? -> 1.5\nB&K Precision, 8600, 602197, 1.36-1.41
        SYST:REM
        :SYSTem:ERRor? -> 0,"No error"
        SYST:REM
        INP OFF
        INP? -> 0
        SYST:LOC"#;
    let (device, port) = tokio_serial::SerialStream::pair().unwrap();
    let client = async move {
        let resource = format!("ASRL{}::INSTR", port.name().unwrap());
        let mut load = connect_load(&connection(&resource), Transcript::default())
            .await
            .unwrap();
        assert_eq!(load.identity().serial, "602197");
        load.set_on(false).await.unwrap();
        load.close().await;
        drop(port);
    };
    assert_eq!(
        tokio::join!(crate::script::follow(device, script, "\r\n"), client).0,
        ""
    );
}

#[tokio::test]
async fn a_keysight_supply_is_told_the_channel_each_time() {
    let script = r#"
        *IDN? -> Keysight Technologies,E36312A,MY1,2.1.0
        :SYSTem:ERRor? -> +0,"No error"
        OUTP:DEL:RISE? (@2) -> +0.00000000E+00
        OUTP:DEL:FALL? (@2) -> +0.00000000E+00
        OUTP:COUP:CHAN? -> NONE
        OUTP:TRAC? -> 0
        CURR 1, (@2)
        CURR? (@2) -> +1.00000000E+00
        VOLT 12, (@2)
        VOLT? (@2) -> +1.20000000E+01
        OUTP:PROT:CLE (@2)
        OUTP ON, (@2)
        OUTP? (@2) -> 1"#;
    converse(script, "\n", async |resource| {
        let mut supply = connect_supply(&connection(&resource), 2, Transcript::default())
            .await
            .unwrap();
        supply
            .configure(&SupplySetup {
                voltage_v: 12.0,
                current_limit_a: 1.0,
            })
            .await
            .unwrap();
        supply.set_on(true).await.unwrap();
    })
    .await;
}

/// It has no numbers, no checksum and no reset flag.
fn small_profile(reply_timeout: &str) -> Profile {
    let manual = include_str!("../../../docs/board-profiles.md");
    let text = manual
        .split("```")
        .nth(1)
        .unwrap()
        .trim_start_matches("toml");
    let line = format!("reply_timeout = {reply_timeout:?}");
    Profile::parse(&text.replace("boot_delay = \"1.5 s\"", &line)).unwrap()
}

#[tokio::test]
async fn a_late_reply_without_a_number_is_skipped_and_off_does_not_wait_for_it() {
    let script = r#"
        version -> buck 2.1
        slope?
        stop -> slope=1.00\nok
        version -> buck 2.1
        stop -> ok
        state? -> state=idle
        slope? -> slope=2.00"#;
    converse(script, "\r\n", async |resource| {
        let mut board = connect_board(&resource, &small_profile("1 s"), Transcript::default())
            .await
            .unwrap();
        assert!(crate::dropped::interrupt(board.get("slope"), 0).await);
        board.set_on(false).await.unwrap();
        assert_eq!(board.get("slope").await, Ok(Value::Number(2e6)));
    })
    .await;
}

#[tokio::test]
async fn the_manuals_small_board_profile() {
    let script = r#"
        version -> booting...\nbuck 2.1
        slope 12.50 -> ok
        slope? -> slope=12.50
        run -> error: no input voltage
        stop -> ok
        state? -> state=idle
        state? -> state=idle
        slope? -> slope=12.5
        state? -> state=idle
        slope? -> slope=0"#;
    converse(script, "\r\n", async |resource| {
        let profile = small_profile("30 s");
        let mut board = connect_board(&resource, &profile, Transcript::default())
            .await
            .unwrap();
        assert_eq!(board.identity().firmware, "2.1");
        assert_eq!(
            board.set("slope", &Value::Number(12.5e6)).await,
            Ok(Value::Number(12.5e6))
        );
        assert_names(
            &board.set_on(true).await.unwrap_err(),
            "`run` was refused: no input voltage",
        );
        board.set_on(false).await.unwrap();
        assert!(!board.status().await.unwrap().was_reset);
        assert!(board.status().await.unwrap().was_reset);
    })
    .await;
}
