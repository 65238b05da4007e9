//! Orders a campaign's points so that the operator changes few parts.

/// Each set of parts costs a visit to the bench; past this many, the campaign is a mistake.
pub const MAX_VISITS: usize = 500;
/// Up to this many sets of parts, every order is considered.
const MAX_EXACT: usize = 12;

/// An order of `sets` with few changed parts between neighbours: the fewest, for up to twelve sets.
pub fn fewest_changes<T: PartialEq>(sets: &[Vec<T>]) -> Vec<usize> {
    let changes =
        |from: &Vec<T>, to: &Vec<T>| from.iter().zip(to).filter(|(old, new)| old != new).count();
    let costs: Vec<Vec<usize>> = sets
        .iter()
        .map(|from| sets.iter().map(|to| changes(from, to)).collect())
        .collect();
    if sets.len() <= MAX_EXACT {
        exact(&costs)
    } else {
        nearest_first(&costs)
    }
}

/// Held-Karp. Of equal orders it takes the one nearest to the order written.
fn exact(costs: &[Vec<usize>]) -> Vec<usize> {
    let members = |left: usize| (0..costs.len()).filter(move |set| left >> set & 1 == 1);
    // least[left][at]: the fewest changes that visit the sets in the mask `left`, from the set `at`.
    let mut least = vec![vec![0; costs.len()]; 1 << costs.len()];
    for left in 1..least.len() {
        for (at, costs) in costs.iter().enumerate() {
            least[left][at] = members(left)
                .map(|next| costs[next] + least[left ^ 1 << next][next])
                .min()
                .unwrap_or(0);
        }
    }
    let mut order: Vec<usize> = Vec::new();
    let mut left = least.len() - 1;
    while let Some(next) = members(left).min_by_key(|&next| {
        order.last().map_or(0, |&at| costs[at][next]) + least[left ^ 1 << next][next]
    }) {
        order.push(next);
        left ^= 1 << next;
    }
    order
}

fn nearest_first(costs: &[Vec<usize>]) -> Vec<usize> {
    let mut left: Vec<usize> = (0..costs.len()).collect();
    let mut order: Vec<usize> = Vec::new();
    while let Some(position) = (0..left.len())
        .min_by_key(|&position| order.last().map_or(0, |&at| costs[at][left[position]]))
    {
        order.push(left.remove(position));
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes_along(sets: &[Vec<u32>]) -> usize {
        let order = fewest_changes(sets);
        let mut visited = order.clone();
        visited.sort_unstable();
        assert_eq!(visited, (0..sets.len()).collect::<Vec<_>>());
        order
            .windows(2)
            .map(|pair| {
                sets[pair[0]]
                    .iter()
                    .zip(&sets[pair[1]])
                    .filter(|(old, new)| old != new)
                    .count()
            })
            .sum()
    }

    #[test]
    fn the_study_needs_one_part_a_visit() {
        // In the order written, the last visit would change both parts.
        assert_eq!(
            changes_along(&[
                vec![47, 0],
                vec![220, 0],
                vec![470, 0],
                vec![680, 0],
                vec![47, 1]
            ]),
            4
        );
    }

    #[test]
    fn a_large_grid_needs_one_part_a_visit() {
        let sets: Vec<_> = (0..30).map(|index| vec![index / 5, index % 5]).collect();
        assert_eq!(changes_along(&sets), 29);
    }
}
