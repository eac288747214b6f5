//! Writes footprints as `requires`, `ensures` and `invariant` clauses. `terms` spells their parts.

mod terms;

use std::collections::BTreeSet;

use silver::analysis::accesses;
use silver::ast::{self, BinaryOp};
use silver::ir::{Assertion, DomainFunctionId, Expr, ExprKind, FieldId, Member, Node, Routine};
use silver::source::Span;
use sl::blocks::{Amount, MAX_COORDINATES};
use smt::linear::inequalities;
use smt::{Number, Op, Renaming, Term};

use self::terms::Speller;
use super::bounds::Claim;
use super::footprint::Footprint;
use super::logic::{Block, Logic, Word};
use super::{Context, QUESTIONS};
use crate::draft::sites::{self, Owner};
use crate::macros::Macros;
use crate::{Draft, Insertion};

/// Facts share a clause as long as it stays shorter than this.
const SHORT: usize = 60;

/// A part of a precondition.
struct Clause {
    expr: ast::Expr,
    /// What it reads of the heap.
    reads: Vec<Term>,
    /// What it gives permission to.
    place: Option<Term>,
}

struct Writer<'w, 'a> {
    logic: &'w mut Logic<'a>,
    context: &'w Context<'a>,
    draft: &'w Draft,
    macros: Macros,
    /// The fields whose values some inferred clause depends on.
    structural: BTreeSet<FieldId>,
    /// The domain functions that some axiom mentions.
    axiomatised: BTreeSet<DomainFunctionId>,
    /// Names that nothing in the member has, for bound variables.
    spare: Vec<String>,
    /// Whether the heap on entry is an `old` one in the clauses being written.
    is_later: bool,
}

/// The insertions for each footprint.
pub fn insertions<'a>(
    logic: &mut Logic<'a>,
    context: &Context<'a>,
    draft: &Draft,
    footprints: &[Footprint],
) -> Vec<Vec<Insertion>> {
    let frames = footprints.iter().flat_map(|it| it.frames.iter().flatten());
    let contracts = context.summaries.values().flat_map(|it| &it.requires);
    let blocks = frames.flat_map(|it| &it.blocks).chain(contracts);
    let reads = blocks.flat_map(|it| logic.block_reads(it));
    let (structural, mut axiomatised) =
        (reads.flat_map(|it| logic.field(it)).collect(), BTreeSet::new());
    for axiom in &context.program.axioms {
        Node::Expr(&axiom.body).walk(&mut |node| {
            if let Node::Expr(Expr { kind: ExprKind::DomainApply(id, _), .. }) = node {
                axiomatised.insert(*id);
            }
        });
    }
    let (macros, spare) = (Macros::of(draft), Vec::new());
    let mut writer =
        Writer { logic, context, draft, macros, structural, axiomatised, spare, is_later: false };
    footprints.iter().map(|footprint| writer.member(footprint)).collect()
}

impl<'a> Writer<'_, 'a> {
    fn member(&mut self, footprint: &Footprint) -> Vec<Insertion> {
        self.logic.fuel = QUESTIONS;
        let span = self.context.program.header(footprint.member).span;
        let taken = sites::names_in_use(self.draft, span);
        let spare = sites::spare_names(&taken, &["i", "j", "k", "s", "t", "u", "v"]);
        self.spare = spare.take(2 * MAX_COORDINATES).collect();
        let mut insertions = self.contract(footprint);
        self.is_later = true;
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
                    .map(|it| self.logic.rename_block(it, &frame.names.spellings))
                    .collect();
                clauses.extend(blocks.iter().map(|it| self.block(it, frame.fraction)));
                clauses.extend(self.unchanged(footprint, &blocks));
            }
            let next = site.invariants.first().copied().filter(|_| has_bounds);
            let next = next.or(self.first_on_heap(it.invariants));
            let lines = self.lines("invariant", clauses);
            insertions.push(sites::insertion(self.draft, site.owner, next, &lines));
        }
        insertions
    }

    /// The first clause that needs permission. Inferred permissions go before it.
    fn first_on_heap(&self, clauses: &[Assertion]) -> Option<Span> {
        clauses.iter().find(|it| self.context.touches_heap(it)).map(|it| it.span)
    }

    fn contract(&mut self, footprint: &Footprint) -> Vec<Insertion> {
        let (member, fraction) = (footprint.member, footprint.setting.fraction);
        let (Some(summary), Some(owner)) =
            (self.context.summaries.get(&member), self.owner(member))
        else {
            return Vec::new();
        };
        let routine = self.context.program.routine(member);
        self.is_later = false;
        let mut requires = Vec::new();
        let (plain, on_heap): (Vec<Term>, _) =
            summary.conditions.iter().partition(|&&it| self.logic.reads(it).is_empty());
        for conditions in [&plain[..]].into_iter().chain(on_heap.chunks(1)) {
            let reads: Vec<Term> = conditions.iter().flat_map(|&it| self.logic.reads(it)).collect();
            let exprs = self.facts(conditions).into_iter();
            requires.extend(exprs.map(|expr| Clause { expr, reads: reads.clone(), place: None }));
        }
        requires.extend(self.injectivity(routine, &summary.requires));
        for block in &summary.requires {
            let (expr, reads) = (self.block(block, fraction), self.logic.block_reads(block));
            requires.push(Clause { expr, reads, place: Some(block.place) });
        }
        let requires = self.lines("requires", self.in_framing_order(requires));
        self.is_later = true;
        let mut ensures = self.facts(&footprint.bounds.on_results());
        if let Member::Method(_) = member {
            ensures.extend(summary.ensures.iter().map(|it| self.block(it, fraction)));
            ensures.extend(self.unchanged(footprint, &summary.ensures));
        }
        let (ensures, first_ensures) =
            (self.lines("ensures", ensures), routine.ensures.first().map(|it| it.span));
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
    fn in_framing_order(&self, mut clauses: Vec<Clause>) -> Vec<ast::Expr> {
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
            ordered.push(clauses.remove(next).expr);
        }
        ordered
    }

    /// Where a member and its body stand in the text.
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

    fn lines(&self, keyword: &str, mut clauses: Vec<ast::Expr>) -> Vec<String> {
        clauses.iter_mut().for_each(|clause| self.macros.refold(clause));
        clauses.iter().map(|clause| format!("{keyword} {clause}")).collect()
    }

    /// A speller for terms in which the variables `bound` stand.
    fn speller<'s>(&'s self, bound: &'s [Term]) -> Speller<'s, 'a> {
        let (logic, context) = (&*self.logic, self.context);
        Speller { logic, context, bound, bound_names: &self.spare, is_later: self.is_later }
    }

    /// Pure facts. Short ones share a clause.
    fn facts(&mut self, facts: &[Term]) -> Vec<ast::Expr> {
        let all = self.logic.conjunction(facts);
        let (speller, mut clauses) = (self.speller(&[]), Vec::<ast::Expr>::new());
        let (choices, plain): (Vec<Term>, _) =
            self.logic.conjuncts(all).iter().partition(|&&it| self.logic.op(it) == Op::Or);
        for fact in plain.into_iter().map(|it| speller.term(it)) {
            let fits =
                |last: &mut ast::Expr| last.to_string().len() + fact.to_string().len() < SHORT;
            let last = clauses.pop_if(fits);
            clauses.push(ast::Expr::all(last.into_iter().chain([fact])));
        }
        clauses.extend(choices.into_iter().map(|it| speller.term(it)));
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

    fn block(&mut self, block: &Block, fraction: Term) -> ast::Expr {
        let (block, open) = self.pin(block);
        let amount = match block.amount {
            Amount::Exact(amount) => self.speller(&open).term(amount),
            Amount::Read => self.speller(&[]).term(fraction),
            Amount::Wildcard => ast::ExprKind::Wildcard.into(),
        };
        let access = self.speller(&open).location(block.place).access(amount);
        let by_macro = self.by_macro(&block, &open, &access);
        by_macro.unwrap_or_else(|| self.for_all(&block, &open, access))
    }

    /// That `claim` holds of each location of a block, in which the coordinates `open` remain.
    fn for_all(&mut self, block: &Block, open: &[Term], claim: ast::Expr) -> ast::Expr {
        let condition = self.logic.conjunction(&block.cube);
        let (logic, speller) = (&*self.logic, self.speller(open));
        let receiver = logic.field(block.place).map(|_| logic.args(block.place)[0]);
        let trigger = receiver.filter(|&it| logic.is_slot(it)).map(|it| vec![speller.term(it)]);
        claim.given([speller.term(condition)]).forall(speller.bindings(), Vec::from_iter(trigger))
    }

    /// The block as a use of one of the user's macros, if it is a plain range that one fits. For
    /// that it is put as `guard ==> forall i :: first <= i && i < end ==> access`.
    fn by_macro(&mut self, block: &Block, open: &[Term], access: &ast::Expr) -> Option<ast::Expr> {
        let (logic, &[index]) = (&mut *self.logic, open) else { return None };
        let (bounds, guard): (Vec<Term>, Vec<Term>) =
            block.cube.iter().partition(|&&it| logic.has_coordinate(it));
        let both = inequalities::among(logic, &bounds);
        let bound = |sign: Number| both.iter().find(|it| *it.form.coefficient(index) == sign);
        let (lower, upper) =
            bound(Number::ONE).zip(bound(Number::MINUS_ONE)).filter(|_| bounds.len() == 2)?;
        let [first, end] = [lower, &upper.negation()].map(|at_least| {
            let slack = inequalities::slack(logic, at_least);
            logic.sub(index, slack)
        });
        let (guard, speller) = (logic.conjunction(&guard), self.speller(open));
        let range = [
            speller.term(first).binary(BinaryOp::Le, speller.term(index)),
            speller.term(index).binary(BinaryOp::Lt, speller.term(end)),
        ];
        let mut whole = access.clone().given(range).forall(speller.bindings(), Vec::new());
        self.macros.refold(&mut whole);
        matches!(whole.kind, ast::ExprKind::Call(..)).then(|| whole.given([speller.term(guard)]))
    }

    /// That the locations which bounds and receivers depend on keep their values.
    fn unchanged(&mut self, footprint: &Footprint, blocks: &[Block]) -> Vec<ast::Expr> {
        let (mut clauses, member) = (Vec::new(), footprint.member);
        let (writes, params) =
            (&self.context.graph[member].writes, self.context.program.routine(member).params);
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
            if matters
                && self.may_start_with(footprint, block.place)
                && logic.free(block.place).iter().all(is_own)
            {
                let (block, open) = self.pin(block);
                let speller = self.speller(&open);
                let (now, before) = (speller.location(block.place), speller.term(block.place));
                clauses.push(self.for_all(&block, &open, now.binary(BinaryOp::Eq, before)));
            }
        }
        clauses
    }

    /// Whether the member may have a location of this place on entry, so that `old` can read it.
    fn may_start_with(&self, footprint: &Footprint, place: Term) -> bool {
        let field = self.logic.field(place);
        let written = accesses(self.context.program.routine(footprint.member).requires);
        let inferred = self.context.summaries.get(&footprint.member).map(|it| &it.requires);
        written.iter().any(|it| it.0.resource.field() == field)
            || inferred.into_iter().flatten().any(|it| self.logic.field(it.place) == field)
    }

    /// That different indices give different objects, for receivers that no axiom speaks of.
    fn injectivity(&mut self, routine: Routine, blocks: &[Block]) -> Vec<Clause> {
        let (mut clauses, mut done) = (Vec::new(), Vec::new());
        for block in
            blocks.iter().filter(|it| self.logic.field(it.place).is_some()).collect::<Vec<_>>()
        {
            let receiver = self.logic.args(block.place)[0];
            let may_coincide = |part: Term| match self.logic.word(part) {
                Some(Word::Domain(id)) if self.axiomatised.contains(&id) => false,
                word => word.is_some() && self.logic.has_coordinate(part),
            };
            if !self.logic.any_part(receiver, may_coincide)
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
            let twins: Vec<Term> = own.iter().map(|&it| self.logic.fresh_like(it)).collect();
            let renaming = smt::renaming(&own, &twins);
            let (other, also_inside) =
                (self.logic.rename(receiver, &renaming), self.logic.rename(inside, &renaming));
            let same = self.logic.all_eq(&own, &twins);
            let differ = self.logic.not(same);
            let (condition, bound) =
                (self.logic.and(&[inside, also_inside, differ]), [own, twins].concat());
            let speller = self.speller(&bound);
            let [a, b, condition] = [receiver, other, condition].map(|it| speller.term(it));
            let apart = a.clone().binary(BinaryOp::Ne, b.clone()).given([condition]);
            let expr = apart.forall(speller.bindings(), vec![vec![a, b]]);
            let reads = kin.iter().flat_map(|it| self.logic.block_reads(it)).collect();
            clauses.push(Clause { expr, reads, place: None });
        }
        clauses
    }

    /// Whether the written precondition has a quantifier over several indices of this receiver.
    fn speaks_of(&self, routine: Routine, receiver: Term) -> bool {
        let vars: Vec<_> =
            self.logic.free(receiver).iter().flat_map(|&it| self.logic.as_name(it)).collect();
        routine.requires.iter().take_while(|it| !self.context.touches_heap(it)).any(|clause| {
            Node::Assertion(clause).any(&mut |node| match node {
                Node::Expr(Expr { kind: ExprKind::Quantifier(it), .. }) => {
                    it.vars.len() > 1 && node.mentions(|var| vars.contains(&var))
                }
                _ => false,
            })
        })
    }
}
