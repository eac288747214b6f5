//! Z3's count of the instances of each quantifier.

use std::collections::BTreeMap;

use super::SolverError;

/// Starts each row. The rest is `NAME : INSTANCES : TRIVIAL : SATISFIED : GENERATION : COST`.
pub(super) const LABEL: &str = "[quantifier_instances]";

/// How much the solver used the quantifiers of one `:qid`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InstanceCount {
    /// The `:qid`.
    pub name: String,
    /// The number of instances.
    pub count: u64,
    /// The longest chain of instances that led to one of them.
    pub generation: u64,
}

/// The rows so far, summed by name.
pub(super) type Tally = BTreeMap<String, InstanceCount>;

pub(super) fn add(tally: &mut Tally, row: InstanceCount) {
    let sum = tally.entry(row.name.clone()).or_default();
    let (count, generation) =
        (sum.count.saturating_add(row.count), sum.generation.max(row.generation));
    *sum = InstanceCount { count, generation, ..row };
}

/// Reads what follows the [`LABEL`] on a line.
pub(super) fn row(line: &str) -> Result<InstanceCount, SolverError> {
    let cells: Vec<&str> = line.split(" : ").map(str::trim).collect();
    // Older versions have fewer columns in the middle.
    if let [name, count, .., generation, _] = cells[..]
        && let (Ok(count), Ok(generation)) = (count.parse(), generation.parse())
    {
        return Ok(InstanceCount { name: name.into(), count, generation });
    }
    let excerpt: String = line.chars().take(300).collect();
    Err(SolverError::Nonsense(format!("`{LABEL}{excerpt}`")))
}
