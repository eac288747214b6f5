//! Which quantifiers the solver spent its instances on.

use smt::solver::{InstanceCount, SolverError};

use crate::outcome::Instances;
use crate::verifier::Executor;

impl Executor<'_, '_> {
    /// Ends a member's profile with the solver's counts, at the places of their quantifiers.
    pub(crate) fn count_instances(&mut self) -> Result<(), SolverError> {
        let place = |InstanceCount { name, count, generation }| {
            let term = name.strip_prefix('q').and_then(|index| index.parse().ok());
            let span = term.and_then(|term| self.vocabulary.origins.get(&term)).copied();
            Instances { span, count, generation }
        };
        let counts = self.session.instances()?.into_iter().filter(|row| row.count > 0);
        self.attempt.profile.quantifiers = counts.map(place).collect();
        Ok(())
    }
}
