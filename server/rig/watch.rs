//! Watches a running converter: feeds the board's watchdog, and notices trips, resets and passed limits.

use std::time::Duration;

use loopbench_drivers::{Board, BoardState, Device, PowerStatus, Reading};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::Rig;
use super::error::BenchError;
use crate::model::Power;

const PERIOD: Duration = Duration::from_millis(100);

/// Does `work` under watch. Its result counts only if the bench is still sound when it ends.
pub async fn watched<T>(
    rig: &Rig,
    work: impl Future<Output = Result<T, BenchError>>,
) -> Result<(T, Power), BenchError> {
    let (ended, metered) = (CancellationToken::new(), CancellationToken::new());
    // A failure of the work waits for the last checks, which may know its real cause.
    let work = async {
        let result = work.await;
        ended.cancel();
        Ok(result)
    };
    // Each device has its own loop, so that a slow load never starves the watchdog.
    let meters = async {
        let _last_readings = metered.clone().drop_guard();
        tokio::try_join!(
            repeat(&ended, || check_load(rig)),
            repeat(&ended, || check_supply(rig)),
        )
    };
    // The board's last check comes after the meters', and so vouches for their readings.
    let board = repeat(&metered, || check_board(rig));
    let (result, (), (output, input)) = tokio::try_join!(work, board, meters)?;
    Ok((result?, power(input, output)))
}

/// Checks every period, and once more after the end.
async fn repeat<T, F>(ended: &CancellationToken, check: impl Fn() -> F) -> Result<T, BenchError>
where
    F: Future<Output = Result<T, BenchError>>,
{
    loop {
        let is_last = timeout(PERIOD, ended.cancelled()).await.is_ok();
        let found = check().await?;
        if is_last {
            return Ok(found);
        }
    }
}

pub fn board_tripped(rig: &Rig, trip: &str) -> BenchError {
    let meaning = if trip.eq_ignore_ascii_case("OVP") {
        " (output over-voltage)"
    } else {
        ""
    };
    tripped(rig, Device::Board, &format!("tripped: {trip}{meaning}"))
}

pub fn tripped(rig: &Rig, device: Device, cause: &str) -> BenchError {
    let device = rig.bench.describe(device);
    BenchError::Tripped(format!(
        "{device}: {cause}. Check the bench and the campaign's settings before you resume"
    ))
}

/// The watchdog only tells that the link was lost, which is what a retry is for.
pub fn is_watchdog(trip: &str) -> bool {
    trip.to_lowercase().contains("watchdog")
}

fn disturbed(rig: &Rig, what: &str) -> BenchError {
    BenchError::Disturbed(format!("{}: {what}", rig.bench.describe(Device::Board)))
}

pub fn was_reset(rig: &Rig) -> BenchError {
    disturbed(
        rig,
        "it was reset and lost its settings. Check its power and its cable",
    )
}

/// The state of a converter that should be on.
pub async fn board_state(rig: &Rig, board: &mut dyn Board) -> Result<BoardState, BenchError> {
    let status = board.status().await?;
    match status.trip {
        Some(trip) if is_watchdog(&trip) => Err(disturbed(
            rig,
            "its watchdog stopped the converter. Check its cable, and that this computer does not sleep",
        )),
        // A load that drops out drives the converter into its own protection, and is the cause to name.
        Some(trip) => match require_load_on(rig).await {
            Err(cause @ BenchError::Tripped(_)) => Err(cause),
            _ => Err(board_tripped(rig, &trip)),
        },
        None if status.was_reset => Err(was_reset(rig)),
        None if status.state == BoardState::Off => Err(disturbed(
            rig,
            "the converter is off although it was enabled. Is its input powered?",
        )),
        None => Ok(status.state),
    }
}

pub async fn require_load_on(rig: &Rig) -> Result<(), BenchError> {
    if let Some(mut load) = rig.load().await?
        && !load.is_on().await?
    {
        return Err(went_off(rig, Device::Load, load.trip().await?));
    }
    Ok(())
}

pub async fn require_supply_on(rig: &Rig) -> Result<(), BenchError> {
    if let Some(mut supply) = rig.supply().await?
        && !supply.is_on().await?
    {
        return Err(went_off(rig, Device::Supply, supply.trip().await?));
    }
    Ok(())
}

async fn check_board(rig: &Rig) -> Result<(), BenchError> {
    if let Some(mut board) = rig.board().await? {
        board_state(rig, board.as_mut()).await?;
    }
    Ok(())
}

async fn check_load(rig: &Rig) -> Result<Option<Reading>, BenchError> {
    let Some(mut load) = rig.load().await? else {
        return Ok(None);
    };
    still_on(rig, Device::Load, load.status().await?)?;
    let reading = load.measure().await?;
    let within = rig
        .bench
        .limits
        .check_output(Some(reading.voltage_v), Some(reading.current_a));
    within.map_err(|excess| tripped(rig, Device::Load, &format!("measured {excess}")))?;
    Ok(Some(reading))
}

async fn check_supply(rig: &Rig) -> Result<Option<Reading>, BenchError> {
    let Some(mut supply) = rig.supply().await? else {
        return Ok(None);
    };
    still_on(rig, Device::Supply, supply.status().await?)?;
    let reading = supply.measure().await?;
    rig.bench
        .limits
        .check_input(&reading)
        .map_err(|excess| tripped(rig, Device::Supply, &format!("measured {excess}")))?;
    Ok(Some(reading))
}

fn still_on(rig: &Rig, device: Device, status: PowerStatus) -> Result<(), BenchError> {
    if status.is_on && status.trip.is_none() {
        return Ok(());
    }
    Err(went_off(rig, device, status.trip))
}

fn went_off(rig: &Rig, device: Device, trip: Option<String>) -> BenchError {
    match trip {
        Some(trip) => tripped(rig, device, &format!("tripped: {trip}")),
        None => tripped(
            rig,
            device,
            "it went off during the run: its protection tripped, or someone switched it off",
        ),
    }
}

fn power(input: Option<Reading>, output: Option<Reading>) -> Power {
    let watts = |reading: &Reading| reading.voltage_v * reading.current_a;
    let (input, output) = (input.as_ref(), output.as_ref());
    let (input_power_w, output_power_w) = (input.map(watts), output.map(watts));
    Power {
        output_voltage_v: output.map(|reading| reading.voltage_v),
        output_current_a: output.map(|reading| reading.current_a),
        output_power_w,
        input_voltage_v: input.map(|reading| reading.voltage_v),
        input_current_a: input.map(|reading| reading.current_a),
        input_power_w,
        efficiency_percent: output_power_w
            .zip(input_power_w.filter(|watts| *watts > 0.0))
            .map(|(output, input)| 100.0 * output / input),
    }
}
