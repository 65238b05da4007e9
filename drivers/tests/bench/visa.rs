//! A process loads one VISA library for good, so these two never run together.

use loopbench_drivers::*;

use crate::harness::*;

#[tokio::test]
async fn a_missing_library_is_explained() {
    let mut connection = Connection::new("USB::0x0699::0x0408::C01::INSTR".parse().unwrap());
    connection.visa_library = Some("no-such-folder/libvisa.so".into());
    let error = connect_scope(&connection, Transcript::default())
        .await
        .err()
        .unwrap();
    assert_names(&error, "needs a VISA library");
    assert!(!error.is_transient());
}

#[tokio::test]
#[ignore = "needs a VISA library; tests/visa/run builds one"]
async fn a_shot_through_a_visa_library() {
    let library = std::env::var_os("LOOPBENCH_VISA_LIBRARY").expect("the library's path");
    for (family, transport) in [
        ("tektronix", "socket"),
        ("siglent", "socket"),
        ("keysight", "vxi11"),
    ] {
        let bench = Bench::start(transport, |options| options.scope = family.into()).await;
        let _board = bench.power_up().await;
        let connection = Connection {
            use_visa: true,
            visa_library: Some(library.clone().into()),
            ..bench.connection(&bench.simulator.scope)
        };
        let mut scope = connect_scope(&connection, Transcript::default())
            .await
            .unwrap();
        set_up(scope.as_mut()).await.unwrap();
        assert_true_shot(&shoot(scope.as_mut()).await.unwrap(), 6.0);
        scope.close().await;
    }
}
