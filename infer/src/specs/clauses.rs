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
use super::graph::{Routine, accesses};
use super::logic::{Logic, Renaming, Word};
use super::macros::{Range, RangeMacro};
use super::print::{Level, Printer};
use super::trace::touches_heap;
use crate::draft::sites::{self, Owner};
use crate::{Draft, Insertion};

/// A part of a precondition.
struct Clause {
    text: String,
    /// What it reads of the heap.
    reads: Vec<Term>,
    /// What it gives permission to.
    place: Option<Term>,
}

pub struct Writer<'w, 'a> {
    pub logic: &'w mut Logic<'a>,
    pub context: &'w Context<'a>,
    pub draft: &'w Draft,
    /// The fields whose values some inferred clause depends on.
    pub structural: &'w BTreeSet<FieldId>,
    /// Names that nothing in the member has, for bound variables.
    pub spare: Vec<String>,
    pub macros: &'w [RangeMacro],
    /// Whether the heap on entry is an `old` one in the clauses being written.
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
                clauses.extend(self.unchanged(footprint, &blocks));
            }
            let invariants =
                written.iter().find(|found| found.0 == it.span).map_or(&[][..], |it| it.1);
            let next = site.invariants.first().copied().filter(|_| has_bounds);
            let next = next.or(self.first_on_heap(invariants));
            insertions.push(sites::insertion(
                self.draft,
                site.owner,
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
        let (plain, on_heap): (Vec<Term>, _) =
            summary.conditions.iter().partition(|&&it| self.logic.reads(it).is_empty());
        for conditions in [&plain[..]].into_iter().chain(on_heap.chunks(1)) {
            let reads: Vec<Term> = conditions.iter().flat_map(|&it| self.logic.reads(it)).collect();
            let texts = self.facts(conditions).into_iter();
            requires.extend(texts.map(|text| Clause { text, reads: reads.clone(), place: None }));
        }
        requires.extend(self.injectivity(routine, &summary.requires));
        for block in &summary.requires {
            let (text, reads) = (self.block(block, fraction), self.logic.block_reads(block));
            requires.push(Clause { text, reads, place: Some(block.place) });
        }
        let requires = prefixed("requires", self.in_framing_order(requires));
        self.is_later = true;
        let bounds = footprint.bounds.standing().flat_map(|(_, claim)| match claim {
            Claim::Result(bound) => Some(bound),
            _ => None,
        });
        let mut ensures = self.facts(&bounds.collect::<Vec<_>>());
        if let Member::Method(_) = member {
            ensures.extend(summary.ensures.iter().map(|it| self.block(it, fraction)));
            ensures.extend(self.unchanged(footprint, &summary.ensures));
        }
        let (ensures, first_ensures) =
            (prefixed("ensures", ensures), routine.ensures.first().map(|it| it.span));
        let framed =
            routine.requires.iter().rposition(|it| !accesses(std::slice::from_ref(it)).is_empty());
        let unframed = &routine.requires[framed.map_or(0, |it| it + 1)..];
        let places =
            [self.first_on_heap(unframed).or(first_ensures), self.first_on_heap(routine.ensures)];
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

    /// Each clause after those that give permission to what it reads, as far as that is possible.
    fn in_framing_order(&self, mut clauses: Vec<Clause>) -> Vec<String> {
        let frames = |place: Term, read: Term| {
            self.logic.fit(place, read).is_some_and(|it| it.bases.is_empty())
        };
        let mut ordered = Vec::new();
        while !clauses.is_empty() {
            let is_ready = |(index, clause): &(usize, &Clause)| {
                let others = clauses.iter().enumerate().filter(|it| it.0 != *index);
                others
                    .flat_map(|it| it.1.place)
                    .all(|place| clause.reads.iter().all(|&it| !frames(place, it)))
            };
            let next = clauses.iter().enumerate().find(is_ready).map_or(0, |it| it.0);
            ordered.push(clauses.remove(next).text);
        }
        ordered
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
    fn facts(&mut self, facts: &[Term]) -> Vec<String> {
        let all = self.logic.conjunction(facts);
        let facts = self.logic.conjuncts(all);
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
        let amount = match block.amount {
            Amount::Exact(amount) => self.printer(&[]).at(Level::Any, amount),
            Amount::Read => self.printer(&[]).at(Level::Any, fraction),
            Amount::Wildcard => "wildcard".into(),
        };
        if let [coordinate] = open[..]
            && let Some(text) = self.by_macro(&block, coordinate, &amount)
        {
            return text;
        }
        let amount = if amount == "write" { String::new() } else { format!(", {amount}") };
        self.for_all(&block, &open, |printer| {
            format!("acc({}{amount})", printer.location(block.place))
        })
    }

    /// That `claim` holds of each location of a block, in which the coordinates `open` remain.
    fn for_all(
        &mut self,
        block: &Block,
        open: &[Term],
        claim: impl Fn(Printer) -> String,
    ) -> String {
        let (condition, bound) = (self.logic.conjunction(&block.cube), self.named(open));
        let printer = self.printer(&bound);
        let mut text = claim(printer);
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

    /// The block as a use of one of the user's macros, if it is a plain range that one fits.
    fn by_macro(&mut self, block: &Block, coordinate: Term, amount: &str) -> Option<String> {
        let (bounds, guard): (Vec<Term>, Vec<Term>) =
            block.cube.iter().partition(|&&it| self.logic.has_coordinate(it));
        let rows = self.logic.rows(&bounds);
        let row =
            |sign: i64| rows.iter().find(|it| it.coefficient(coordinate).to_i64() == Some(sign));
        let (lower, upper) = row(-1).zip(row(1)).filter(|_| bounds.len() == 2)?;
        let [lower, upper] = [lower.clone(), upper.negated()].map(|row| {
            let form = row.form(self.logic);
            self.logic.add(form, coordinate)
        });
        let (guard, range) = (
            self.logic.conjunction(&guard),
            Range { place: block.place, lower, upper, amount: amount.into() },
        );
        let printer = self.printer(&[]);
        let text = self.macros.iter().find_map(|it| it.spell(printer, &range))?;
        Some(if guard == Term::TRUE {
            text
        } else {
            format!("{} ==> {text}", printer.at(Level::Or, guard))
        })
    }

    /// That the locations which bounds and receivers depend on keep their values.
    fn unchanged(&mut self, footprint: &Footprint, blocks: &[Block]) -> Vec<String> {
        let (mut clauses, member) = (Vec::new(), footprint.member);
        let (writes, params) =
            (&self.context.graph[member].writes, Routine::of(self.context.program, member).params);
        for block in blocks {
            let logic = &*self.logic;
            let matters = match logic.has_coordinate(block.place) {
                true => {
                    block.amount == Amount::Read && footprint.trace.consulted.contains(&block.place)
                }
                false => logic
                    .field(block.place)
                    .is_some_and(|it| self.structural.contains(&it) && !writes.contains(&it)),
            };
            let is_own = |&var: &Term| logic.as_name(var).is_none_or(|it| params.contains(&it));
            if matters && logic.free(block.place).iter().all(is_own) {
                let (block, open) = self.pin(block);
                clauses.push(self.for_all(&block, &open, |printer| {
                    format!(
                        "{} == {}",
                        printer.location(block.place),
                        printer.at(Level::Any, block.place)
                    )
                }));
            }
        }
        clauses
    }

    /// That different indices give different objects, for receivers that no axiom speaks of.
    fn injectivity(&mut self, routine: Routine, blocks: &[Block]) -> Vec<Clause> {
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
            let reads = kin.iter().flat_map(|it| self.logic.block_reads(it)).collect();
            clauses.push(Clause { text, reads, place: None });
        }
        clauses
    }

    /// Whether the written precondition has a quantifier over several indices of this receiver.
    fn speaks_of(&self, routine: Routine, receiver: Term) -> bool {
        let vars: Vec<_> =
            self.logic.free(receiver).iter().flat_map(|&it| self.logic.as_name(it)).collect();
        let is_ours = &mut |node| matches!(node, Node::Expr(Expr { kind: ExprKind::Var(var), .. }) if vars.contains(var));
        routine.requires.iter().take_while(|it| !touches_heap(self.context, it)).any(|clause| {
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
