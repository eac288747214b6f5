//! The moves that take something off the consequent: match, fold, and the lemmas that act like
//! them.

use super::goal::{Goal, may_unify};
use super::search::ProofSearch;
use crate::shapes::formulas::heap::{Call, Cell, Heap, Var};

/// A move, by the positions of the parts that it works on.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    /// ENT-MATCH of two calls. If their predicates differ, a lemma converts the one to the other.
    MatchCall { left: usize, right: usize },
    /// ENT-MATCH of a cell with one whose address is existential.
    MatchCell { left: usize, right: usize },
    /// ENT-FOLD, and the match of the rule's cell at `cell.1` with the antecedent's at `cell.0`.
    Fold { call: usize, rule: usize, cell: Option<(usize, usize)> },
    /// Takes a call of the antecedent off the front of a segment of the consequent, by a lemma.
    Peel { left: usize, right: usize },
}

/// Whether two lists of arguments name one universal location in the same place.
fn agree_somewhere(
    wanted: impl IntoIterator<Item = Var>,
    had: impl IntoIterator<Item = Var>,
) -> bool {
    wanted
        .into_iter()
        .zip(had)
        .any(|(want, have)| want == have && want != Var::NIL && !want.is_int())
}

fn may_match(want: &Cell, have: &Cell) -> bool {
    want.layout == have.layout
        && (want.address == have.address || want.address.is_existential())
        && may_unify(&want.fields, &have.fields)
}

fn cells_agree(want: &Cell, have: &Cell) -> bool {
    want.address == have.address
        || agree_somewhere(want.fields.iter().copied(), have.fields.iter().copied())
}

impl ProofSearch<'_> {
    /// The moves that the variables of the goal suggest, and those that guess at an existential
    /// variable.
    pub(super) fn moves(&self, goal: &Goal) -> (Vec<Move>, Vec<Move>) {
        let system = self.system;
        // Each move with its rank, the best lowest. Those below `GUESS` are suggested.
        const GUESS: u8 = 4;
        let mut moves: Vec<(u8, Move)> = Vec::new();
        for (right, want) in goal.right.cells.iter().enumerate() {
            for (left, have) in
                goal.left.cells.iter().enumerate().filter(|(_, have)| may_match(want, have))
            {
                moves.push((
                    if cells_agree(want, have) { 2 } else { GUESS + 2 },
                    Move::MatchCell { left, right },
                ));
            }
        }
        for (right, want) in goal
            .right
            .calls
            .iter()
            .enumerate()
            .filter(|(_, want)| want.predicate != system.any_heap)
        {
            for (left, have) in goal.left.calls.iter().enumerate() {
                if system.predicates[want.predicate].sorts
                    != system.predicates[have.predicate].sorts
                {
                    continue;
                }
                if may_unify(&want.arguments, &have.arguments) {
                    let is_fixed =
                        want.arguments.iter().all(|var| var.is_int() || !var.is_existential());
                    let rank = match (
                        is_fixed,
                        agree_somewhere(
                            want.arguments.iter().copied(),
                            have.arguments.iter().copied(),
                        ),
                    ) {
                        (true, _) => u8::from(want.predicate != have.predicate),
                        (false, true) => GUESS,
                        (false, false) => GUESS + 2,
                    };
                    moves.push((rank, Move::MatchCall { left, right }));
                }
                if let Some(is_rooted) = self.may_peel(have, want) {
                    moves.push((if is_rooted { 3 } else { GUESS + 3 }, Move::Peel { left, right }));
                }
            }
            for rule in 0..system.rules(want).len() {
                self.folds(goal, right, rule, |is_suggested, step| {
                    moves.push((if is_suggested { 2 } else { GUESS + 1 }, step))
                });
            }
        }
        system.budget.spend(goal.left.atoms() * goal.right.atoms() / 2);
        moves.sort_by_key(|(rank, _)| *rank);
        let (suggested, guesses): (Vec<_>, Vec<_>) =
            moves.into_iter().partition(|(rank, _)| *rank < GUESS);
        let steps = |ranked: Vec<(u8, Move)>| ranked.into_iter().map(|(_, step)| step).collect();
        (steps(suggested), steps(guesses))
    }

    /// Reports the ways to fold a call by one rule, each with whether the variables suggest it.
    fn folds(&self, goal: &Goal, call: usize, rule: usize, mut report: impl FnMut(bool, Move)) {
        let want: &Call = &goal.right.calls[call];
        self.system.budget.spend(8);
        let mut body: Heap = self.system.rules(want)[rule].fold(want, &mut goal.fresh.clone());
        let mut guesses = false;
        body.solve_equations(|old, _| guesses |= want.arguments.contains(&old) && !old.is_int());
        if !body.equal.is_empty() {
            return;
        }
        let Some(sought) =
            (0..body.cells.len()).min_by_key(|&cell| body.cells[cell].address.is_existential())
        else {
            return report(!guesses, Move::Fold { call, rule, cell: None });
        };
        for (left, have) in goal
            .left
            .cells
            .iter()
            .enumerate()
            .filter(|(_, have)| may_match(&body.cells[sought], have))
        {
            report(
                cells_agree(&body.cells[sought], have),
                Move::Fold { call, rule, cell: Some((left, sought)) },
            );
        }
    }

    /// The goal that is left after `step`, if the lemma that it needs holds here.
    pub(super) fn apply(&mut self, goal: &Goal, step: Move) -> Option<Goal> {
        match step {
            Move::MatchCall { left, right } => {
                let (have, want) =
                    (goal.left.calls[left].predicate, goal.right.calls[right].predicate);
                (have == want || self.converts(have, want)).then(|| {
                    let mut next = goal.clone();
                    next.match_calls(self.system, left, right);
                    next
                })
            }
            Move::MatchCell { left, right } => {
                let mut next = goal.clone();
                next.match_cells(left, right);
                Some(next)
            }
            Move::Fold { call, rule, cell } => {
                let mut next = goal.fold(call, &self.system.rules(&goal.right.calls[call])[rule]);
                if let Some((left, sought)) = cell {
                    next.match_cells(left, goal.right.cells.len() + sought);
                }
                Some(next)
            }
            Move::Peel { left, right } => self.peel(goal, left, right),
        }
    }
}
