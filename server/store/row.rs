//! A run as it is stored, and as it goes into a list.

use std::collections::HashSet;

use super::{Result, from_json, from_word, time, to_json};
use crate::record::{Outcome, Run};

#[derive(sqlx::FromRow)]
pub struct Row {
    pub id: i64,
    pub campaign_id: Option<i64>,
    pub state: String,
    pub created_at: i64,
    pub conditions: String,
    pub outcome: Option<String>,
}

impl Row {
    pub fn to_run(&self) -> Result<Run> {
        let outcome = self.outcome.as_deref().map(from_json::<Outcome>);
        Ok(Run {
            id: self.id,
            campaign_id: self.campaign_id,
            state: from_word(self.state.clone())?,
            created_at: time(self.created_at),
            conditions: from_json(&self.conditions)?,
            outcome: outcome.transpose()?.unwrap_or_default(),
        })
    }

    /// The stored JSON, put together unread. `None` for a run with no outcome.
    fn spliced(&self) -> Option<String> {
        let (id, state) = (self.id, &self.state);
        let campaign_id = to_json(&self.campaign_id).ok()?;
        let created_at = to_json(&time(self.created_at)).ok()?;
        let head = format!(
            r#"{{"id":{id},"campaign_id":{campaign_id},"state":"{state}","created_at":{created_at},"#
        );
        let conditions = self.conditions.strip_prefix('{')?.strip_suffix('}')?;
        let outcome = self.outcome.as_ref()?.strip_prefix('{')?;
        Some([&head, conditions, ",", outcome].concat())
    }
}

/// Gives each row's [`Run`] as JSON.
///
/// Reading a row and writing it out again would be most of a list's cost, and all it does is to fill in the fields that
/// an earlier release did not store. So once a row has come out unchanged, the others with its keys go unread.
#[derive(Default)]
pub struct Splicer {
    complete_keys: HashSet<Vec<u8>>,
}

impl Splicer {
    pub fn json(&mut self, row: &Row) -> Result<String> {
        let Some(spliced) = row.spliced() else {
            return to_json(&row.to_run()?);
        };
        let keys = keys(&spliced);
        if self.complete_keys.contains(&keys) {
            return Ok(spliced);
        }
        let written = to_json(&row.to_run()?)?;
        if written == spliced {
            self.complete_keys.insert(keys);
        }
        Ok(written)
    }
}

/// Every key in turn. A colon within a text may add a false one, which only sets that row apart.
fn keys(json: &str) -> Vec<u8> {
    let mut keys = Vec::with_capacity(json.len());
    for part in json.split(':') {
        if let [before @ .., b'"'] = part.as_bytes() {
            let start = before.iter().rposition(|&byte| byte == b'"');
            keys.extend_from_slice(&before[start.unwrap_or(0)..]);
        }
    }
    keys
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::{Conditions, Experiment};

    fn row(id: i64, note: &str, outcome: Option<String>) -> Row {
        let conditions = Conditions {
            notes: vec![note.to_owned()],
            ..Conditions::new(Experiment::Capture)
        };
        Row {
            id,
            campaign_id: (id % 2 == 0).then_some(7),
            state: "done".to_owned(),
            created_at: 1_000 * id + id % 3,
            conditions: to_json(&conditions).unwrap(),
            outcome,
        }
    }

    fn outcome() -> String {
        to_json(&Outcome::default()).unwrap()
    }

    #[test]
    fn a_complete_row_is_spliced_just_as_it_would_be_written() {
        let row = row(1, "µ", Some(outcome()));
        assert_eq!(row.spliced(), to_json(&row.to_run().unwrap()).ok());
    }

    #[test]
    fn a_row_that_lacks_a_field_gets_it_among_rows_that_have_it() {
        let older = outcome().replace(r#""interference":null,"#, "");
        assert_ne!(older, outcome());
        let mut splicer = Splicer::default();
        let mut id = 0;
        for note in ["", "plain", r#""interference":"#, r#":µ":"#] {
            for outcome in [Some(outcome()), Some(older.clone()), None] {
                id += 1;
                let row = row(id, note, outcome);
                let expected = to_json(&row.to_run().unwrap()).unwrap();
                assert_eq!(splicer.json(&row).unwrap(), expected);
            }
        }
    }
}
