//! `goal = "boundary"`: a coarse scan, then bisection of every edge.

use super::evidence::{Answer, Evidence, Stability};
use crate::model::{Boundary, Findings, Hysteresis, Purpose};

pub fn find(evidence: &Evidence) -> Answer<Findings> {
    evidence.scan()?;
    let edges: Vec<_> = evidence
        .edges()?
        .into_iter()
        .map(|edge| evidence.bisect(Purpose::Refine, edge, None))
        .collect::<Answer<_>>()?;
    let mut boundaries = Vec::new();
    for edge in edges {
        let hysteresis = evidence
            .search
            .hysteresis
            .then(|| hysteresis(evidence, edge))
            .transpose()?;
        evidence.follow_up(edge.1)?;
        boundaries.push(Boundary {
            hysteresis,
            ..evidence.boundary(edge)
        });
    }
    Ok(Findings {
        boundaries,
        ..Findings::default()
    })
}

fn hysteresis(evidence: &Evidence, (unstable, stable): (usize, usize)) -> Answer<Hysteresis> {
    let from_stable = cross(evidence, stable, unstable, Stability::Stable)?;
    let from_unstable = cross(evidence, unstable, stable, Stability::Unstable)?;
    Ok(Hysteresis {
        found: from_stable != from_unstable,
        from_stable: from_stable.map(|edge| evidence.edge(edge)),
        from_unstable: from_unstable.map(|edge| evidence.edge(edge)),
    })
}

/// Powers up at `start`, where the loop is `before`, and jumps ever further past `towards` until that changes.
fn cross(
    evidence: &Evidence,
    start: usize,
    towards: usize,
    before: Stability,
) -> Answer<Option<(usize, usize)>> {
    let last = evidence.search.values.len() - 1;
    let (mut same, mut distance) = (start, start.abs_diff(towards));
    loop {
        let value = if towards > start {
            (start + distance).min(last)
        } else {
            start.saturating_sub(distance)
        };
        match evidence.stability(Purpose::Hysteresis, value, Some(start))? {
            Stability::Unknown => {}
            after if after == before => same = value,
            after => {
                let edge = if after == Stability::Stable {
                    (same, value)
                } else {
                    (value, same)
                };
                return evidence
                    .bisect(Purpose::Hysteresis, edge, Some(start))
                    .map(Some);
            }
        }
        if value == 0 || value == last {
            return Ok(None);
        }
        distance *= 2;
    }
}
