//! Sends a point's settings to the board, and reads them back.

use loopbench_drivers::{Board, Value};

use crate::bench::Owner;
use crate::model::Settings;
use crate::rig::link::Port;
use crate::rig::point::Applied;
use crate::rig::{BenchError, OperatingPoint};

pub async fn apply_all(
    board: &mut dyn Board,
    port: &Port,
    applied: &mut Applied<Settings>,
    point: &OperatingPoint<'_>,
) -> Result<(), BenchError> {
    for (name, value) in point.select {
        apply(board, applied, name, Some(value)).await?;
    }
    for setting in point
        .catalog
        .iter()
        .filter(|setting| setting.owner == Owner::Board)
    {
        let name = &setting.name;
        if let Value::Number(actual) = apply(board, applied, name, point.settings.get(name)).await?
        {
            setting.check_range(actual).map_err(|excess| {
                BenchError::Unfit(format!("{port}: {name} reads back out of range: {excess}"))
            })?;
        }
    }
    Ok(())
}

/// Sets a setting if it changed. One with no value is left alone, and read once.
async fn apply(
    board: &mut dyn Board,
    applied: &mut Applied<Settings>,
    name: &str,
    value: Option<&Value>,
) -> Result<Value, BenchError> {
    let actual = match (value, applied.actual.get(name)) {
        (Some(value), _) if applied.asked.get(name) != Some(value) => {
            let actual = board.set(name, value).await?;
            applied.asked.insert(name.to_owned(), value.clone());
            actual
        }
        (_, Some(known)) => known.clone(),
        (_, None) => board.get(name).await?,
    };
    applied.actual.insert(name.to_owned(), actual.clone());
    Ok(actual)
}
