//! Turns the accesses that the executor reports into blocks, and groups them into events.

use silver::ir::{Expr, ExprKind, Node, When};
use silver::source::Span;
use sl::blocks::Amount;
use smt::{Op, Sort, Term};
use symbex::Family;
use symbex::client::{Call, Grantor, Handle, Location, Scene, Solved, Use, UseKind};

use super::steps::Path;
use super::{Event, Need, Recorder};
use crate::specs::logic::{Block, Word};
use crate::specs::names::Names;

/// What the accesses in a step's own assertions count for. Its reads always count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Accesses {
    /// Permission changes hands, and a location that was not held all along has a new value.
    Count,
    /// Permission changes hands, and all values stay.
    KeepValues,
    /// Nothing.
    Ignore,
}

/// What has happened so far in a step, or in an expression that works on a heap of its own.
pub struct Scope {
    pub accesses: Accesses,
    /// The path at its start.
    start: Path,
    events: Vec<Event>,
    /// The exchange that is under way.
    taken: Vec<Need>,
    given: Vec<Block>,
    /// The places that have got new values in that exchange, each with the condition for that.
    renewed: Vec<(Term, Term)>,
}

/// Whether an expression evaluates its parts in a heap other than the present one.
fn has_own_heap(node: Node<'_>) -> Option<&ExprKind> {
    use ExprKind::{Apply, Applying, Asserting, Old, Unfolding};
    let Node::Expr(Expr { kind, .. }) = node else { return None };
    matches!(kind, Old(..) | Unfolding(..) | Applying(..) | Asserting(..) | Apply(_))
        .then_some(kind)
}

impl<'a> Grantor<'a> for Recorder<'_, 'a> {
    fn uses(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene, it: Use) -> Option<Term> {
        let is_access = !matches!(it.kind, UseKind::Read | UseKind::Write(_));
        if it.kind == UseKind::Assume || is_access && self.scope().accesses == Accesses::Ignore {
            return None;
        }
        let (location, guard) = (self.location(at, &it.location), self.guard(at, scene));
        let mut bound = self.import_all(at, &it.vars);
        if it.kind == UseKind::Read && scene.bound().contains(&it.location.args[0]) {
            bound.push(self.logic.args(location)[0]);
        }
        let is_recorded = it.is_checked && self.quiet == 0;
        let mut blocks = Vec::new();
        if is_recorded {
            let wildcard = self.import(at, it.wildcard);
            let exact = self.import(at, it.amount);
            let some = self.logic.positive(exact);
            let (amount, condition) = match it.kind {
                UseKind::Read | UseKind::Peek => (Amount::Read, self.logic.or(&[some, wildcard])),
                _ if wildcard != Term::FALSE => (Amount::Wildcard, wildcard),
                _ => (Amount::Exact(exact), Term::TRUE),
            };
            let cube = vec![guard, condition];
            blocks = self.blocks(Block { place: location, cube, amount, origin: it.span }, &bound);
        }
        if it.kind == UseKind::Inhale {
            let place = self.logic.place(location, &bound);
            self.receive(guard, place, blocks);
            return None;
        }
        let known = is_recorded.then(|| self.known(at, scene));
        if let Some(known) = known {
            if is_access {
                self.take(blocks, known);
            } else {
                let taken = blocks.iter().map(|it| Need { block: it.clone(), known }).collect();
                self.record(vec![Event::Exchange { taken, given: blocks }]);
            }
        }
        if let UseKind::Write(value) = it.kind {
            let value = self.import(at, value);
            self.write(guard, location, value);
        }
        (it.kind == UseKind::Read).then(|| {
            let value = self.changes.read(self.logic, &self.path.heap, guard, location);
            if let Some(known) = known {
                self.instantiate_universals(value, known);
            }
            self.export(at, value)
        })
    }

    fn calls(&mut self, at: &mut Handle<'_, 'a>, scene: &mut Scene, it: Call) -> Solved {
        self.apply_summary(at, scene, it)
    }

    fn enters(&mut self, node: Node<'a>) {
        let Some(kind) = has_own_heap(node) else { return };
        self.open(Accesses::Count);
        match kind {
            ExprKind::Old(when, _) => {
                let in_callee = self.before_call.as_ref().filter(|_| *when == When::Entry);
                self.path.heap = in_callee.or(self.olds.get(when)).cloned().unwrap_or_default();
            }
            ExprKind::Applying(..) => self.mark(When::Lhs),
            _ => {}
        }
    }

    fn leaves(&mut self, node: Node<'a>) {
        if let Node::Expr(Expr { kind: ExprKind::Quantifier(_), .. }) = node {
            self.dictionary.leave_quantifier(self.logic);
        }
        match has_own_heap(node) {
            Some(ExprKind::Old(when, _)) => {
                self.path = self.scope().start.clone();
                let events = self.close();
                // What a later heap has is not for the contract to say.
                if *when == When::Entry && self.before_call.is_none() {
                    self.trace.on_entry.extend(events);
                }
            }
            Some(_) => self.close_as(Event::OnCopy),
            None => {}
        }
    }
}

impl<'a> Recorder<'_, 'a> {
    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the executor uses permissions only during a step")
    }

    pub(super) fn open(&mut self, accesses: Accesses) {
        let (events, taken, given, renewed) = Default::default();
        let start = self.path.clone();
        self.scopes.push(Scope { accesses, start, events, taken, given, renewed });
    }

    /// Ends the innermost scope, and gives its events.
    pub(super) fn close(&mut self) -> Vec<Event> {
        self.end_exchange();
        self.scopes.pop().map_or(Vec::new(), |scope| scope.events)
    }

    /// Ends the innermost scope, undoes its changes to values, and records its events as one.
    pub(super) fn close_as(&mut self, event: fn(Vec<Event>) -> Event) {
        let (start, events) = (self.scope().start.clone(), self.close());
        self.path = start;
        if !events.is_empty() {
            self.record(vec![event(events)]);
        }
    }

    /// Evaluates something only for its value.
    pub(super) fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.quiet += 1;
        let result = work(self);
        self.quiet -= 1;
        result
    }

    /// Adds events to the innermost scope, or else to the innermost loop or the member.
    pub(super) fn record(&mut self, events: Vec<Event>) {
        // What has been inhaled so far may frame them. What is being exhaled is still there.
        if !events.is_empty() && self.scopes.last().is_some_and(|it| !it.given.is_empty()) {
            self.end_exchange();
        }
        match (self.scopes.last_mut(), self.path.loops.last()) {
            (Some(scope), _) => scope.events.extend(events),
            (None, Some(&index)) => self.trace.loops[index].events.extend(events),
            (None, None) => self.trace.events.extend(events),
        }
    }

    /// Makes an event of the exchange under way, and forgets the values of what went for good.
    fn end_exchange(&mut self) {
        let Scope { accesses, taken, given, renewed, .. } = self.scope();
        let (accesses, taken, given, renewed) =
            (*accesses, std::mem::take(taken), std::mem::take(given), std::mem::take(renewed));
        for Need { block, .. } in &taken {
            let is_back = renewed.iter().any(|it| it.0 == block.place);
            if accesses == Accesses::Count && !is_back && self.may_be_whole(block.amount) {
                let mut conditions = block.cube.clone();
                conditions.retain(|&it| !self.logic.has_coordinate(it));
                let guard = self.logic.and(&conditions);
                self.forget(guard, block.place);
            }
        }
        if !taken.is_empty() || !given.is_empty() {
            self.scope().events.push(Event::Exchange { taken, given });
        }
    }

    fn may_be_whole(&mut self, amount: Amount) -> bool {
        matches!(amount, Amount::Exact(it) if self.logic.lt(it, Term::WRITE) != Term::TRUE)
    }

    /// Adds blocks to what the exchange under way takes.
    pub(super) fn take(&mut self, blocks: Vec<Block>, known: Term) {
        self.scope().taken.extend(blocks.into_iter().map(|block| Need { block, known }));
    }

    /// Adds blocks of one place to what it gives. They keep their values if it took only a part.
    pub(super) fn receive(&mut self, guard: Term, place: Term, blocks: Vec<Block>) {
        let scope = self.scope();
        let taken = scope.taken.iter().filter(|it| it.block.place == place);
        let taken: Vec<Amount> = taken.map(|it| it.block.amount).collect();
        let is_first =
            scope.accesses == Accesses::Count && !scope.renewed.contains(&(place, guard));
        scope.given.extend(blocks);
        if is_first && (taken.is_empty() || taken.into_iter().any(|it| self.may_be_whole(it))) {
            self.forget(guard, place);
            self.scope().renewed.push((place, guard));
        }
    }

    /// Takes over the chunks that `new`, `fold` and `package` leave in the executor's heap.
    pub(super) fn receive_chunks(
        &mut self,
        at: &mut Handle<'_, 'a>,
        scene: &mut Scene,
        span: Span,
    ) {
        let holdings = scene.holdings();
        *scene = scene.emptied();
        for chunk in holdings.chunks() {
            let terms = at.terms();
            let is_wildcard =
                matches!(terms.op(chunk.amount), Op::App(it) if terms.signature(it).is_positive);
            let (amount, wildcard) = (chunk.amount, is_wildcard.into());
            let (kind, location, vars) = (UseKind::Inhale, chunk.location, Default::default());
            let it = Use { kind, location, vars, amount, wildcard, span, is_checked: true };
            self.uses(at, scene, it);
        }
    }

    fn location(&mut self, at: &mut Handle<'_, 'a>, location: &Location) -> Term {
        let args = self.import_all(at, &location.args);
        match location.family {
            Family::Field(field) => self.logic.location(args[0], field),
            Family::Predicate(id) => self.logic.apply(Word::Predicate(id), &args, Sort::BOOL),
            Family::Wand(shape) => self.logic.apply(Word::Wand(shape), &args, Sort::BOOL),
        }
    }

    /// The blocks for an access, for all values of `bound`. In `access`, the place is a location.
    pub(super) fn blocks(&mut self, access: Block, bound: &[Term]) -> Vec<Block> {
        let logic = &mut *self.logic;
        let amount = if let Amount::Exact(value) = access.amount { value } else { Term::WRITE };
        let condition = logic.and(&access.cube);
        if amount == Term::NONE || condition == Term::FALSE {
            return Vec::new();
        }
        // A choice between objects, arrays or amounts becomes a block for each case.
        let mut choice = None;
        for &part in logic.args(access.place).iter().chain([&amount]) {
            logic.walk(part, |part| {
                let is_open = !matches!(logic.sort(part), Sort::INT | Sort::BOOL);
                choice = choice.or(logic.as_ite(part).filter(|_| is_open).map(|it| (part, it)));
                is_open
            });
        }
        if let Some((whole, [condition, then, otherwise])) = choice {
            let cases = [(condition, then), (logic.not(condition), otherwise)].map(|(case, it)| {
                let chosen = logic.rename_block(&access, &smt::renaming(&[whole], &[it]));
                Block { cube: access.and(&[case]).cube, ..chosen }
            });
            return cases.into_iter().flat_map(|it| self.blocks(it, bound)).collect();
        }
        let (place, cube) = logic.locate(access.place, condition, bound);
        let block = Block { place, cube, ..access };
        match bound.is_empty() {
            true => vec![block],
            false => logic.project(&block, self.trace.premise, &Names::all_but(bound)),
        }
    }
}
