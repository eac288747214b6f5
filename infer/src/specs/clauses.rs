//! Writes a footprint as `requires`, `ensures` and `invariant` clauses.

use std::collections::BTreeSet;

use silver::ast;
use silver::ir::{Assertion, Expr, ExprKind, FieldId, Member, Node, Stmt, StmtKind};
use silver::source::Span;
use smt::{Op, Sort, Term};

use super::Context;
use super::block::{Amount, Block};
use super::bounds::Claim;
use super::footprint::Footprint;
use super::graph::Routine;
use super::logic::{Logic, Renaming, Word};
use super::print::{Level, Printer};
use super::sites::{self, Owner};
use super::trace::touches_heap;
use crate::{Draft, Insertion};

pub struct Writer<'w, 'a> {
    pub logic: &'w mut Logic<'a>,
    pub context: &'w Context<'a>,
    pub draft: &'w Draft,
    /// The fields whose values some inferred clause depends on.
    pub structural: &'w BTreeSet<FieldId>,
    /// Names that nothing in the member has, for bound variables.
    pub spare: Vec<String>,
    pub is_later: bool,
}

impl Writer<'_, '_> {
    pub fn insertions(&mut self, footprint: &Footprint) -> Vec<Insertion> {
        let mut insertions = self.contract(footprint);
        self.is_later = true;
        let mut written = Vec::new();
        Routine::of(self.context.program, footprint.member).walk(&mut |node| {
            if let Node::Stmt(Stmt { kind: StmtKind::While(_, invariants, _), span }) = node {
                written.push((*span, invariants));
            }
        });
        for (index, it) in footprint.trace.loops.iter().enumerate() {
            let Some(site) = self.context.sites.get(&it.span) else { continue };
            let bounds = footprint.bounds.standing().flat_map(|(_, claim)| match claim {
                Claim::Invariant(owner, bound) if owner == index => Some(bound),
                _ => None,
            });
            let mut clauses = self.facts(&bounds.collect::<Vec<_>>());
            let has_bounds = !clauses.is_empty();
            if let Some(frame) = &footprint.frames[index] {
                let blocks: Vec<Block> = frame
                    .blocks
                    .iter()
                    .map(|it| self.logic.rename_block(it, &frame.sight.names))
                    .collect();
                clauses.extend(blocks.iter().map(|it| self.block(it, frame.fraction)));
                let is_all_lent = |it: &&Block| it.amount != Amount::Read;
                let lent: Vec<Block> = blocks.iter().filter(is_all_lent).cloned().collect();
                clauses.extend(self.unchanged(footprint.member, &lent));
            }
            let invariants =
                written.iter().find(|found| found.0 == it.span).map_or(&[][..], |it| it.1);
            let next = site.invariants.first().copied().filter(|_| has_bounds);
            let next = next.or(self.first_on_heap(invariants));
            let owner = Owner { span: it.span, body: Some(site.body) };
            insertions.push(sites::insertion(
                self.draft,
                owner,
                next,
                &prefixed("invariant", clauses),
            ));
        }
        insertions
    }

    fn first_on_heap(&self, clauses: &[Assertion]) -> Option<Span> {
        clauses.iter().find(|it| touches_heap(self.context, it)).map(|it| it.span)
    }

    fn contract(&mut self, footprint: &Footprint) -> Vec<Insertion> {
        let (member, fraction) = (footprint.member, footprint.setting.fraction);
        let (Some(summary), Some(owner)) =
            (self.context.summaries.get(&member), self.owner(member))
        else {
            return Vec::new();
        };
        let routine = Routine::of(self.context.program, member);
        self.is_later = false;
        let mut requires = Vec::new();
        for &condition in &summary.conditions {
            requires.push((
                self.logic.heap_depth(condition),
                self.printer(&[]).at(Level::Any, condition),
            ));
        }
        requires.extend(self.injectivity(routine, &summary.requires));
        for block in &summary.requires {
            requires.push((self.logic.block_depth(block), self.block(block, fraction)));
        }
        requires.sort_by_key(|it| it.0);
        let requires = prefixed("requires", requires.into_iter().map(|it| it.1).collect());
        self.is_later = true;
        let bounds = footprint.bounds.standing().flat_map(|(_, claim)| match claim {
            Claim::Result(bound) => Some(bound),
            _ => None,
        });
        let mut ensures = self.facts(&bounds.collect::<Vec<_>>());
        if let Member::Method(_) = member {
            ensures.extend(summary.ensures.iter().map(|it| self.block(it, fraction)));
            ensures.extend(self.unchanged(member, &summary.ensures));
        }
        let (ensures, first_ensures) =
            (prefixed("ensures", ensures), routine.ensures.first().map(|it| it.span));
        let places = [
            self.first_on_heap(routine.requires).or(first_ensures),
            self.first_on_heap(routine.ensures),
        ];
        if places[0] == places[1] {
            return vec![sites::insertion(
                self.draft,
                owner,
                places[0],
                &[requires, ensures].concat(),
            )];
        }
        let insertion =
            |(next, lines): (_, Vec<String>)| sites::insertion(self.draft, owner, next, &lines);
        places.into_iter().zip([requires, ensures]).map(insertion).collect()
    }

    fn owner(&self, member: Member) -> Option<Owner> {
        let name = &self.context.program.header(member).name;
        self.draft.tree().members.iter().find_map(|it| match &it.kind {
            ast::MemberKind::Method(method) if *method.name.name == **name => {
                Some(Owner { span: it.span, body: method.body.as_ref().map(|it| it.span) })
            }
            ast::MemberKind::Function(function) if *function.name.name == **name => {
                let before = &self.draft.text()[..function.body.as_ref()?.span.start as usize];
                let tokens = silver::syntax::tokens(before, it.span.start as usize);
                let start = tokens.filter(|it| it.text == "{").last()?.start as u32;
                Some(Owner { span: it.span, body: Some(Span { start, ..it.span }) })
            }
            _ => None,
        })
    }

    fn printer<'p>(&'p self, bound: &'p [(Term, String)]) -> Printer<'p, 'p> {
        Printer { logic: self.logic, bound, is_later: self.is_later }
    }

    /// Pure facts. Short ones share a clause.
    fn facts(&self, facts: &[Term]) -> Vec<String> {
        let (printer, mut clauses) = (self.printer(&[]), Vec::<String>::new());
        let (choices, plain): (Vec<Term>, _) =
            facts.iter().partition(|&&it| self.logic.op(it) == Op::Or);
        for text in plain.into_iter().map(|it| printer.at(Level::Comparison, it)) {
            match clauses.last_mut() {
                Some(last) if last.len() + text.len() < 60 => *last += &format!(" && {text}"),
                _ => clauses.push(text),
            }
        }
        clauses.extend(choices.into_iter().map(|it| printer.at(Level::Any, it)));
        clauses
    }

    /// The block with each index that has one value put in its place, and the other coordinates.
    fn pin(&mut self, block: &Block) -> (Block, Vec<Term>) {
        let (mut values, mut open) = (Renaming::default(), Vec::new());
        for coordinate in self.logic.coordinates(block.place) {
            match self.logic.pinned(&block.cube, coordinate) {
                Some(value) => drop(values.insert(coordinate, value)),
                None => open.push(coordinate),
            }
        }
        if !open.is_empty() {
            // A trigger cannot have arithmetic in it.
            let is_plain = |value: Term| {
                matches!(self.logic.op(value), Op::Var(_))
                    || self.logic.as_number(value).is_some_and(|it| !it.is_negative())
            };
            values.retain(|_, value| is_plain(*value));
        }
        let pinned = self.logic.rename_block(block, &values);
        let open = self.logic.coordinates(pinned.place);
        (pinned, open)
    }

    fn named(&self, vars: &[Term]) -> Vec<(Term, String)> {
        vars.iter().copied().zip(self.spare.iter().cloned()).collect()
    }

    fn binder(&self, bound: &[(Term, String)]) -> String {
        let declare = |(var, name): &(Term, String)| {
            format!("{name}: {}", self.logic.type_name(self.logic.sort(*var)))
        };
        format!("forall {} ::", bound.iter().map(declare).collect::<Vec<_>>().join(", "))
    }

    fn block(&mut self, block: &Block, fraction: Term) -> String {
        let (block, open) = self.pin(block);
        let (condition, bound) = (self.logic.conjunction(&block.cube), self.named(&open));
        let printer = self.printer(&bound);
        let amount = match block.amount {
            Amount::Exact(Term::WRITE) => String::new(),
            Amount::Exact(amount) => format!(", {}", printer.at(Level::Any, amount)),
            Amount::Read => format!(", {}", printer.at(Level::Any, fraction)),
            Amount::Wildcard => ", wildcard".into(),
        };
        let mut text = format!("acc({}{amount})", printer.location(block.place));
        if condition != Term::TRUE {
            text = format!("{} ==> {text}", printer.at(Level::Or, condition));
        }
        if !open.is_empty() {
            let receiver = self.logic.args(block.place)[0];
            let has_trigger =
                self.logic.field(block.place).is_some() && self.logic.is_slot(receiver);
            let trigger =
                has_trigger.then(|| format!(" {{ {} }}", printer.at(Level::Any, receiver)));
            text = format!("{}{} {text}", self.binder(&bound), trigger.unwrap_or_default());
        }
        text
    }

    /// That fields which bounds and receivers depend on keep their values while they are lent.
    fn unchanged(&mut self, member: Member, blocks: &[Block]) -> Vec<String> {
        let mut clauses = Vec::new();
        let writes = &self.context.graph[member].writes;
        for block in blocks {
            let is_structural = self
                .logic
                .field(block.place)
                .is_some_and(|it| self.structural.contains(&it) && !writes.contains(&it));
            let is_own = self.logic.free(block.place).iter().all(|&it| {
                self.logic.as_name(it).is_some_and(|it| {
                    Routine::of(self.context.program, member).params.contains(&it)
                })
            });
            if is_structural && is_own {
                let condition = self.logic.conjunction(&block.cube);
                let printer = self.printer(&[]);
                let same = format!(
                    "{} == {}",
                    printer.location(block.place),
                    printer.at(Level::Any, block.place)
                );
                clauses.push(match condition {
                    Term::TRUE => same,
                    _ => format!("{} ==> {same}", printer.at(Level::Or, condition)),
                });
            }
        }
        clauses
    }

    /// That different indices give different objects, for receivers that no axiom speaks of.
    fn injectivity(&mut self, routine: Routine, blocks: &[Block]) -> Vec<(usize, String)> {
        let (mut clauses, mut done) = (Vec::new(), Vec::new());
        for block in
            blocks.iter().filter(|it| self.logic.field(it.place).is_some()).collect::<Vec<_>>()
        {
            let receiver = self.logic.args(block.place)[0];
            let mut is_injective = true;
            self.logic.walk(receiver, |part| {
                let has_axioms = matches!(
                    self.logic.word(part),
                    None | Some(Word::Call { has_axioms: true, .. })
                );
                is_injective &= has_axioms || !self.logic.has_coordinate(part);
                true
            });
            if is_injective
                || self.pin(block).1.is_empty()
                || done.contains(&receiver)
                || self.speaks_of(routine, receiver)
            {
                continue;
            }
            done.push(receiver);
            let kin = blocks.iter().filter(|it| self.logic.args(it.place) == [receiver]);
            let kin = kin
                .map(|it| Block { amount: Amount::Read, place: block.place, ..it.clone() })
                .collect();
            let kin = self.logic.merge(Term::TRUE, kin);
            let cases: Vec<Term> = kin.iter().map(|it| self.logic.conjunction(&it.cube)).collect();
            let (inside, own) = (self.logic.or(&cases), self.logic.coordinates(receiver));
            let twins: Vec<Term> = own.iter().map(|_| self.logic.fresh(Sort::INT)).collect();
            let renaming: Renaming = own.iter().copied().zip(twins.iter().copied()).collect();
            let (other, also_inside) =
                (self.logic.rename(receiver, &renaming), self.logic.rename(inside, &renaming));
            let same = self.logic.all_eq(&own, &twins);
            let differ = self.logic.not(same);
            let (condition, bound) = (
                self.logic.and(&[inside, also_inside, differ]),
                self.named(&[own, twins].concat()),
            );
            let [a, b, condition] =
                [receiver, other, condition].map(|it| self.printer(&bound).at(Level::Or, it));
            let text = format!("{} {{ {a}, {b} }} {condition} ==> {a} != {b}", self.binder(&bound));
            clauses
                .push((kin.iter().map(|it| self.logic.block_depth(it)).max().unwrap_or(0), text));
        }
        clauses
    }

    /// Whether the written precondition has a quantifier over several indices of this receiver.
    fn speaks_of(&self, routine: Routine, receiver: Term) -> bool {
        let vars: Vec<_> =
            self.logic.free(receiver).iter().flat_map(|&it| self.logic.as_name(it)).collect();
        let is_ours = &mut |node| matches!(node, Node::Expr(Expr { kind: ExprKind::Var(var), .. }) if vars.contains(var));
        routine.requires.iter().any(|clause| {
            Node::Assertion(clause).any(&mut |node| match node {
                Node::Expr(Expr { kind: ExprKind::Quantifier(it), .. }) => {
                    it.vars.len() > 1 && node.any(is_ours)
                }
                _ => false,
            })
        })
    }
}

fn prefixed(keyword: &str, clauses: Vec<String>) -> Vec<String> {
    clauses.into_iter().map(|clause| format!("{keyword} {clause}")).collect()
}
