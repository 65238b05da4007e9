//! Which column is which.

use super::cells::{finite_number, number};
use super::head::{Head, Row};
use super::heading::{Heading, bracketed, unit_cell};
use super::runs::RUN_MARK;
use super::vendor::{Declared, clock_columns};
use crate::Unit;
use crate::file::{Capture, ReadError};
use crate::text::excerpt;

/// What stands in a row of units for a column that has none.
const NO_UNIT: [&str; 4] = ["", "-", "value", "sequence"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Time,
    /// Row numbers that the header's start and step turn into times.
    Sequence,
    /// Belongs to the time column before it, or else to the first.
    Values,
    Ignored,
}

pub(super) struct Column {
    pub role: Role,
    pub heading: Heading,
}

pub(super) fn columns(
    head: &Head,
    declared: &Declared,
    capture: &mut Capture,
) -> Result<Vec<Column>, ReadError> {
    if head.is_tds() {
        return tds_columns(head);
    }
    let mut columns: Vec<_> = (headings(head)?.into_iter())
        .map(|heading| Column {
            role: Role::Values,
            heading,
        })
        .collect();
    for (index, column) in columns.iter_mut().enumerate() {
        if holds_words(head, index) && !column.heading.is_logic_pod() && !column.heading.is_time() {
            column.role = Role::Ignored;
            capture.note(format!("column {} holds text and was left out", index + 1));
        }
    }
    mark_times(&mut columns, head, declared, capture)?;
    Ok(columns)
}

fn holds_words(head: &Head, column: usize) -> bool {
    let cells = || {
        head.data
            .iter()
            .map(|row| row.cell(column))
            .filter(|cell| !cell.is_empty())
    };
    cells().count() > 0 && cells().all(|cell| number(cell).is_none())
}

/// Blocks of six columns: key, value, unit word, time, sample and an empty one.
fn tds_columns(head: &Head) -> Result<Vec<Column>, ReadError> {
    let ignored = || Column {
        role: Role::Ignored,
        heading: Heading::default(),
    };
    let mut columns = Vec::new();
    while head.data[0].opens_tds_block(columns.len()) {
        let at = columns.len();
        let entry = |key| {
            let row = head
                .data
                .iter()
                .find(|row| row.cell(at).eq_ignore_ascii_case(key));
            row.map_or("", |row| row.cell(at + 1))
        };
        let heading = |name: &str, unit| Heading {
            name: name.to_owned(),
            unit,
            odd_unit: false,
        };
        let time = heading("", unit_cell(entry("Horizontal Units")));
        check_is_time(&time, head.data[0].line)?;
        let values = heading(entry("Source"), unit_cell(entry("Vertical Units")));
        columns.resize_with(at + 6, ignored);
        columns[at + 3] = Column {
            role: Role::Time,
            heading: time,
        };
        columns[at + 4] = Column {
            role: Role::Values,
            heading: values,
        };
    }
    columns.resize_with(columns.len().max(head.width()), ignored);
    Ok(columns)
}

/// One for each column, from the last rows of the header: names, then perhaps units.
fn headings(head: &Head) -> Result<Vec<Heading>, ReadError> {
    let mut rows = (head.header.iter().rev())
        .filter(|row| !row.cell(0).starts_with(RUN_MARK))
        .filter(|row| row.cells.len() > 1 || head.width() == 1)
        .peekable();
    let below_names = rows.clone().nth(1).is_some_and(|above| {
        above.cells.len() >= head.width()
            && above
                .cells
                .iter()
                .any(|cell| Heading::parse(cell).is_time())
    });
    let units =
        rows.next_if(|row| row.column_of("Sequence").is_some() || is_units_row(row, below_names));
    let mut headings = rows.next().map_or(Ok(Vec::new()), |row| names(row, head))?;
    headings.resize(headings.len().max(head.width()), Heading::default());
    for (column, heading) in headings.iter_mut().enumerate() {
        let key = if column == 0 {
            "Horizontal Units"
        } else {
            "Vertical Units"
        };
        let stated = head
            .entry(key)
            .and_then(|row| unit_cell(row.cell(column.max(1))));
        // Siglent's horizontal unit is that of its screen; only the kind of unit is taken from it.
        let stated = stated.map(|(unit, power)| (unit, if column == 0 { 0 } else { power }));
        let cell = units.map_or("", |row| row.cell(column));
        heading.odd_unit |= !NO_UNIT.contains(&cell.to_lowercase().as_str());
        heading.unit = unit_cell(cell).or(heading.unit).or(stated);
        heading.odd_unit &= heading.unit.is_none();
    }
    Ok(headings)
}

/// A row with a unit of time, or of nothing but units. Below a row of names it may hold other
/// words too, since missing it would lose the prefixes.
fn is_units_row(row: &Row, below_names: bool) -> bool {
    let unit = |cell: &&str| unit_cell(cell).is_some() || matches!(bracketed(cell), Some(("", _)));
    let no_unit = |cell: &&str| NO_UNIT.contains(&cell.to_lowercase().as_str());
    let of_time = |cell: &&str| unit_cell(cell).is_some_and(|(unit, _)| unit == Unit::Second);
    let units = row
        .cells
        .iter()
        .filter(|cell| unit(cell) || no_unit(cell))
        .count();
    let names_time = row
        .cells
        .iter()
        .any(|cell| !unit(cell) && Heading::parse(cell).is_time());
    let likely = row.cells.iter().any(of_time) || 2 * units >= row.cells.len();
    units == row.cells.len() || (below_names && likely && !names_time)
}

/// Empty if the row is a title or a `key,value` pair instead.
fn names(row: &Row, head: &Head) -> Result<Vec<Heading>, ReadError> {
    let mut cells: Vec<String> = Vec::new();
    for (index, &cell) in row.cells.iter().enumerate() {
        let spaced = head.separator == b' ';
        let cell = if index == 0 {
            cell.trim_start_matches(['#', '%']).trim()
        } else {
            cell
        };
        match cells.last_mut() {
            Some(name) if spaced && cell.starts_with(['(', '[']) => {
                *name = format!("{name} {cell}")
            }
            _ if spaced && cell.is_empty() => {}
            _ => cells.push(cell.to_owned()),
        }
    }
    let headings: Vec<_> = cells.iter().map(|cell| Heading::parse(cell)).collect();
    let fits = match head.separator {
        b' ' => headings.len() == head.width(),
        _ => headings.len() >= head.width(),
    };
    let timed = headings.iter().any(Heading::is_time);
    let wider = head
        .data
        .iter()
        .find(|data| data.cells.len() > headings.len());
    let states_a_value = cells.iter().any(|cell| number(cell).is_some());
    match (fits, timed) {
        (_, false) if !fits || states_a_value => Ok(Vec::new()),
        (true, _) => Ok(headings),
        (false, _) => Err(ReadError::at(
            wider.unwrap_or(&head.data[0]).line,
            format!(
                "{} cells, but line {} has {} headings. Give each column one heading; \
                 with decimal commas, separate the columns by semicolons",
                wider.map_or(head.width(), |row| row.cells.len()),
                row.line,
                headings.len()
            ),
        )),
    }
}

fn mark_times(
    columns: &mut [Column],
    head: &Head,
    declared: &Declared,
    capture: &mut Capture,
) -> Result<(), ReadError> {
    if let Some(row) = head.header.iter().find(|row| clock_columns(row).is_some()) {
        let index = row.column_of("X").filter(|&index| index < columns.len());
        let missing = || {
            ReadError::at(
                row.line,
                "the column X of row numbers is missing. Use the file as the scope saved it",
            )
        };
        columns[index.ok_or_else(missing)?].role = Role::Sequence;
        return Ok(());
    }
    if declared.start_s.is_some() || (columns.len() == 1 && declared.interval_s.is_some()) {
        return Ok(());
    }
    let line = head.header.last().unwrap_or(&head.data[0]).line;
    let first = first_time_column(columns, head, line)?;
    let time = columns[first].heading.clone();
    check_is_time(&time, line)?;
    if time.unit.is_none() && capture.format == "plain-csv" {
        capture.note(format!(
            "column {} has no unit and was taken as time in seconds",
            first + 1
        ));
    }
    let repeated = time.name.is_empty() && repeats_time(head);
    for (index, column) in columns.iter_mut().enumerate() {
        let again = time.is_time()
            && !time.name.is_empty()
            && column.heading.name == time.name
            && column.heading.is_time();
        if index == first || again || (repeated && index % 2 == 0) {
            column.role = Role::Time;
        } else if index < first && column.heading.is_counter() {
            column.role = Role::Ignored;
        }
    }
    Ok(())
}

fn first_time_column(columns: &[Column], head: &Head, line: usize) -> Result<usize, ReadError> {
    let numeric = |index: &usize| {
        head.data
            .iter()
            .any(|row| number(row.cell(*index)).is_some())
    };
    let first = (0..columns.len()).find(numeric).unwrap_or(0);
    let named = columns.iter().position(|column| column.heading.is_time());
    let index = named.unwrap_or(first);
    let counts_rows = head.data.windows(2).all(|rows| {
        let [before, after] = [0, 1].map(|row| finite_number(rows[row].cell(index)));
        before
            .zip(after)
            .is_none_or(|(before, after)| after - before == 1.0)
    });
    let unstated = columns[index].heading.unit.is_none() && head.data.len() > 1;
    let problem = if columns.len() == 1 {
        "there is only one column"
    } else if counts_rows && unstated {
        "the time column counts in whole steps and has no unit"
    } else {
        return Ok(index);
    };
    Err(ReadError::at(
        line,
        format!(
            "{problem}, so the sample rate is unknown. Give the times a heading with their unit, such as \"time (ns)\""
        ),
    ))
}

fn check_is_time(heading: &Heading, line: usize) -> Result<(), ReadError> {
    let name = excerpt(&heading.name);
    let problem = match heading.unit {
        Some((Unit::Second, _)) => return Ok(()),
        Some((unit, _)) => format!("is in {unit}, so this is not a waveform against time"),
        None if name.to_lowercase().starts_with("freq") => {
            "is a frequency, so this is not a waveform against time".to_owned()
        }
        // Rigol heads its time column X(CH2) in some versions.
        None if heading.odd_unit && !name.starts_with("X(CH") => {
            "has a unit that is not known as one of time".to_owned()
        }
        None => return Ok(()),
    };
    Err(ReadError::at(
        line,
        format!(
            "the first axis, {name:?}, {problem}. Expected a column of times in s, ms, µs or ns"
        ),
    ))
}

/// ngspice writes the time again before each trace.
fn repeats_time(head: &Head) -> bool {
    let repeats = |row: &Row| row.cells.iter().step_by(2).all(|cell| *cell == row.cell(0));
    head.width().is_multiple_of(2) && head.data.iter().all(repeats)
}
