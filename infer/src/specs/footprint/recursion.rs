//! The footprint of members that call each other.
//!
//! Recursion is treated as a loop whose variables are the parameters. Guesses relate those of any
//! later activation to those of the first, as in `lo <= lo'` and `hi' <= hi`. The footprint is
//! what the activations touch themselves, generalised over their parameters.

use silver::ir::Member;
use smt::{Number, Renaming, Sort, Term};

use super::Footprint;
use crate::specs::Problem;
use crate::specs::bounds::{Guesses, Instances};
use crate::specs::logic::{Block, Logic};
use crate::specs::names::Names;
use crate::specs::trace::PendingCall;

/// What is known of all activations below a call of one member of a group, the root.
pub struct Activations<'g> {
    /// The footprint of each member, in which calls inside the group need nothing.
    group: &'g [Footprint<'g>],
    root: usize,
    /// The name of each of the root's parameters, by the variable that holds it in the first activation.
    names: Names,
    /// What holds in any activation of each member.
    relations: Vec<Term>,
}

fn params(logic: &mut Logic, member: Member) -> Vec<Term> {
    logic.names(logic.program.routine(member).params)
}

impl<'g> Activations<'g> {
    pub fn of(logic: &mut Logic, group: &'g [Footprint<'g>], root: usize) -> Activations<'g> {
        let names = params(logic, group[root].member);
        let first: Vec<Term> = names.iter().map(|&it| logic.fresh_like(it)).collect();
        let premise = logic.rename(group[root].setting.facts, &smt::renaming(&names, &first));
        let mut guesses = Guesses::default();
        for footprint in group {
            let all = relation_guesses(logic, footprint, &names, &first);
            let instances = all.into_iter().map(|it| (guesses.add(), it)).collect();
            guesses.holes.push((logic.fresh(Sort::BOOL), instances));
        }
        let holes: Vec<Term> = guesses.holes.iter().map(|it| it.0).collect();
        let mut check = |logic: &mut Logic, callee: usize, args: &[Term], known: &[Term]| {
            let renaming = smt::renaming(&params(logic, group[callee].member), args);
            let instances = guesses.holes[callee]
                .1
                .iter()
                .map(|&(index, it)| (index, logic.rename(it, &renaming)));
            let instances: Instances = instances.collect();
            guesses.checks.push((logic.and(known), instances));
        };
        check(logic, root, &first, &[premise]);
        for (caller, footprint) in group.iter().enumerate() {
            for (callee, call) in calls(group, footprint) {
                let known = footprint.bounds.guesses.fill(logic, call.known);
                check(logic, callee, &call.args, &[premise, holes[caller], known]);
            }
        }
        guesses.keep_inductive(logic);
        let mut relations = Vec::new();
        for (footprint, (hole, instances)) in group.iter().zip(guesses.holes.clone()) {
            guesses.drop_implied(logic, Term::TRUE, &instances);
            let relation = guesses.fill(logic, hole);
            relations.push(logic.and(&[premise, relation, footprint.setting.facts]));
        }
        Activations { group, root, names: Names::of(&first, &names), relations }
    }

    /// The blocks that `pick` gives of each activation, over the root's parameters.
    pub fn close(
        &self,
        logic: &mut Logic,
        pick: impl Fn(&'g Footprint) -> &'g [Block],
        problems: &mut Vec<Problem>,
    ) -> Vec<Block> {
        let mut all = Vec::new();
        for (index, footprint) in self.group.iter().enumerate() {
            for block in pick(footprint) {
                let found = self.generalise(logic, block, self.relations[index]);
                match found.or_else(|_| self.unroll(logic, index, block)) {
                    Ok(blocks) => all.extend(blocks),
                    Err(why) => {
                        let why = format!("{why} across the recursive calls");
                        problems.push(Problem::at(block.origin, why));
                    }
                }
            }
        }
        all
    }

    fn generalise(
        &self,
        logic: &mut Logic,
        block: &Block,
        known: Term,
    ) -> Result<Vec<Block>, String> {
        // Parameters that never change may stand inside applications, where projection does not look.
        let mut fixed = Renaming::default();
        for fact in logic.conjuncts(known) {
            if let (smt::Op::Eq, &[name, first]) = (logic.op(fact), logic.args(fact))
                && logic.as_name(name).is_some()
                && self.names.spellings.contains_key(&first)
            {
                fixed.insert(name, first);
            }
        }
        let (block, known) = (logic.rename_block(block, &fixed), logic.rename(known, &fixed));
        let blocks = logic.generalise(&block, known, &self.names)?;
        Ok(blocks.iter().map(|it| logic.rename_block(it, &self.names.spellings)).collect())
    }

    /// Takes the first activation apart from the later ones, which the conditions of their calls bound.
    fn unroll(&self, logic: &mut Logic, owner: usize, block: &Block) -> Result<Vec<Block>, String> {
        let mut all = Vec::from_iter((owner == self.root).then(|| block.clone()));
        let names = params(logic, self.group[owner].member);
        for (footprint, &relation) in self.group.iter().zip(&self.relations) {
            for (_, call) in calls(self.group, footprint).filter(|it| it.0 == owner) {
                let mut inner = logic.rename_block(block, &smt::renaming(&names, &call.args));
                inner.cube.extend(logic.cube(call.guard));
                let known = footprint.bounds.guesses.fill(logic, call.known);
                let known = logic.and(&[relation, known]);
                all.extend(self.generalise(logic, &inner, known)?);
            }
        }
        Ok(all)
    }
}

/// A member's calls inside its group, each with the callee's index.
fn calls<'g>(
    group: &'g [Footprint<'g>],
    caller: &'g Footprint,
) -> impl Iterator<Item = (usize, &'g PendingCall)> {
    let calls = caller.trace.calls.iter();
    calls.flat_map(|call| Some((group.iter().position(|it| it.member == call.callee)?, call)))
}

/// How a member's parameters may relate to the root's. Those that are alike come first.
fn relation_guesses(
    logic: &mut Logic,
    footprint: &Footprint,
    names: &[Term],
    first: &[Term],
) -> Vec<Term> {
    let own = params(logic, footprint.member);
    let (mut equations, mut guesses, mut moves) = (Vec::new(), Vec::new(), Vec::new());
    for (position, &param) in own.iter().enumerate() {
        let mut kin = first.to_vec();
        kin.retain(|&it| logic.sort(it) == logic.sort(param));
        let partners = if own == names { vec![first[position]] } else { kin.clone() };
        equations.extend(partners.iter().map(|&it| logic.eq(param, it)));
        if logic.sort(param) != Sort::INT {
            let cases: Vec<Term> = kin.iter().map(|&it| logic.eq(param, it)).collect();
            guesses.push(logic.or(&cases));
            continue;
        }
        for partner in partners {
            guesses.extend([logic.le(param, partner), logic.le(partner, param)]);
            let distance = logic.sub(param, partner);
            moves.push(distance);
            for call in footprint.trace.calls.iter().filter(|it| it.callee == footprint.member) {
                let step = logic.difference(call.args[position], param);
                let stride = logic.number(step.constant.abs().max(Number::ONE), Sort::INT);
                guesses.extend(step.parts.is_empty().then(|| logic.divides(stride, distance)));
            }
        }
    }
    let zero = logic.int(0);
    for (index, &x) in moves.iter().enumerate().take(12) {
        for &y in &moves[..index] {
            for both in [logic.add(x, y), logic.sub(x, y)] {
                guesses.extend([logic.le(both, zero), logic.le(zero, both)]);
            }
        }
    }
    [equations, guesses].concat()
}
