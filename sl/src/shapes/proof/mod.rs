//! Proofs of entailments.
//!
//! A `goal` is an entailment, with the paper's rules as steps on it. `search` chooses among the
//! `moves` that match and fold, and among unfoldings and case splits. For induction, `generalise`
//! makes a hypothesis of a goal and `hypothesis` applies it. `lemma` proves facts about pairs of
//! predicates.

mod generalise;
pub mod goal;
mod hypothesis;
mod lemma;
mod moves;
pub mod search;
