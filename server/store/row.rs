//! A run as it is stored, and as it goes into a list.

use std::collections::HashSet;

use super::{Result, StoreError, from_json, from_word, time, to_json};
use crate::model::{Outcome, Page, Run};

/// Gives all the rows of a subquery as one text, parted by control characters that JSON cannot hold.
/// Handed over one by one, each would wake another thread.
pub const PACKED: &str = "SELECT coalesce(group_concat(
    concat_ws(char(31), id, coalesce(campaign_id, ''), state, created_at, conditions, coalesce(outcome, '')), char(30)), '')";

pub struct Row<'a> {
    pub id: i64,
    pub campaign_id: Option<i64>,
    pub state: &'a str,
    pub created_at: i64,
    pub conditions: &'a str,
    pub outcome: Option<&'a str>,
}

/// The rows that [`PACKED`] gave, in no sure order.
pub fn unpack(packed: &str) -> Result<Vec<Row<'_>>> {
    let rows: Option<_> = packed.split_terminator('\x1e').map(Row::unpack).collect();
    rows.ok_or_else(|| StoreError::Damaged("a run holds a control character".to_owned()))
}

impl<'a> Row<'a> {
    fn unpack(packed: &'a str) -> Option<Self> {
        let mut fields = packed.split('\x1f');
        let row = Self {
            id: fields.next()?.parse().ok()?,
            campaign_id: fields.next()?.parse().ok(),
            state: fields.next()?,
            created_at: fields.next()?.parse().ok()?,
            conditions: fields.next()?,
            outcome: Some(fields.next()?).filter(|outcome| !outcome.is_empty()),
        };
        fields.next().is_none().then_some(row)
    }

    pub fn to_run(&self) -> Result<Run> {
        let outcome = self.outcome.map(from_json::<Outcome>);
        Ok(Run {
            id: self.id,
            campaign_id: self.campaign_id,
            state: from_word(self.state.to_owned())?,
            created_at: time(self.created_at),
            conditions: from_json(self.conditions)?,
            outcome: outcome.transpose()?.unwrap_or_default(),
        })
    }

    /// The stored JSON, put together unread. `None` for a run with no outcome.
    fn spliced(&self) -> Option<String> {
        let (id, state) = (self.id, self.state);
        let campaign_id = to_json(&self.campaign_id).ok()?;
        let created_at = to_json(&time(self.created_at)).ok()?;
        let head = format!(
            r#"{{"id":{id},"campaign_id":{campaign_id},"state":"{state}","created_at":{created_at},"#
        );
        let conditions = self.conditions.strip_prefix('{')?.strip_suffix('}')?;
        let outcome = self.outcome?.strip_prefix('{')?;
        Some([&head, conditions, ",", outcome].concat())
    }
}

/// The JSON of the same page of [`Run`]s.
///
/// Reading a row and writing it out again would be most of a list's cost, and all it does is to fill in the fields that
/// an earlier release did not store. So once a row has come out unchanged, the others with its keys go unread.
pub fn page_json(page: &Page<Row>) -> Result<String> {
    let mut complete_keys = HashSet::new();
    let mut run_json = |row: &Row| {
        let Some(spliced) = row.spliced() else {
            return to_json(&row.to_run()?);
        };
        let keys = keys(spliced.as_bytes());
        if complete_keys.contains(&keys) {
            return Ok(spliced);
        }
        let written = to_json(&row.to_run()?)?;
        if written == spliced {
            complete_keys.insert(keys);
        }
        Ok(written)
    };
    let mut json = r#"{"items":["#.to_owned();
    for (index, row) in page.items.iter().enumerate() {
        json.extend([if index == 0 { "" } else { "," }, &run_json(row)?]);
    }
    json.extend([r#"],"next":"#, &to_json(&page.next)?, "}"]);
    Ok(json)
}

/// Every key in turn. A colon within a text may add a false one, which only sets that row apart.
fn keys(json: &[u8]) -> Vec<u8> {
    let mut keys = Vec::with_capacity(json.len());
    let mut opening = 0;
    for quote in (0..json.len()).filter(|&at| json[at] == b'"') {
        if json.get(quote + 1) == Some(&b':') {
            keys.extend_from_slice(&json[opening..quote]);
        }
        opening = quote;
    }
    keys
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Conditions;

    fn conditions(note: &str) -> String {
        let conditions = Conditions {
            notes: vec![note.to_owned()],
            ..Conditions::new("capture")
        };
        to_json(&conditions).unwrap()
    }

    fn row<'a>(id: i64, conditions: &'a str, outcome: Option<&'a str>) -> Row<'a> {
        Row {
            id,
            campaign_id: (id % 2 == 0).then_some(7),
            state: "done",
            created_at: 1_000 * id + id % 3,
            conditions,
            outcome,
        }
    }

    #[test]
    fn a_complete_row_is_spliced_just_as_it_would_be_written() {
        let (conditions, outcome) = (conditions("µ"), to_json(&Outcome::default()).unwrap());
        let row = row(1, &conditions, Some(&outcome));
        assert_eq!(row.spliced(), to_json(&row.to_run().unwrap()).ok());
    }

    #[test]
    fn a_row_that_lacks_a_field_gets_it_among_rows_that_have_it() {
        let outcome = to_json(&Outcome::default()).unwrap();
        let older = outcome.replace(r#""interference":null,"#, "");
        assert_ne!(older, outcome);
        let notes = ["", "plain", r#""interference":"#, r#":µ":"#].map(conditions);
        let mut items = Vec::new();
        for conditions in &notes {
            for outcome in [Some(outcome.as_str()), Some(&older), None] {
                items.push(row(items.len() as i64, conditions, outcome));
            }
        }
        let runs: Vec<Run> = items.iter().map(|row| row.to_run().unwrap()).collect();
        assert_eq!(
            page_json(&Page::whole(items)).unwrap(),
            to_json(&Page::whole(runs)).unwrap()
        );
    }
}
