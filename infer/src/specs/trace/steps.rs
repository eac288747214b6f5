//! Follows the executor from step to step: contracts, statements, loops and joins.

use std::collections::BTreeSet;

use silver::analysis::Scopes;
use silver::cfg::Exit;
use silver::ir::{Assertion, ExprKind, Node, Stmt, StmtKind, Type, VarId, What, When};
use smt::{Sort, Term};
use symbex::Obligation;
use symbex::client::{self, Client, Flow, Grantor, Handle, Role, Scene, Solved, Step};

use super::changes::Version;
use super::uses::Accesses;
use super::{Event, Loop, Point, Recorder, Store};

/// What is kept with one of the executor's paths.
#[derive(Clone)]
pub struct Path {
    /// The conditions under which execution has come as far as `since`.
    guard: Term,
    since: Scene,
    /// Those of them under which it has left a loop with several exits. They tell the exits apart,
    /// and are dropped where paths meet.
    exits: Vec<Term>,
    /// The indices of the loops around it, outermost first.
    pub loops: Vec<usize>,
    pub heap: Version,
}

impl Path {
    pub fn start() -> Path {
        let (since, exits, loops, heap) = Default::default();
        Path { guard: Term::TRUE, since, exits, loops, heap }
    }
}

/// Whether a step is one that this client has asked for, in the course of another.
fn is_trial(step: Step) -> bool {
    use Step::{Evaluate, Exhale, Inhale};
    matches!(step, Evaluate(_, Role::Trial) | Inhale(_, Role::Trial) | Exhale(_, Role::Trial))
}

impl<'a> Client<'a> for Recorder<'_, 'a> {
    fn grantor(&mut self) -> Option<&mut dyn Grantor<'a>> {
        Some(self)
    }

    fn before(
        &mut self,
        at: &mut Handle<'_, 'a>,
        scene: &mut Scene,
        step: Step<'a>,
    ) -> Solved<Flow> {
        // The state in a `package` starts without a tag, and goes on from the statement's path.
        if !is_trial(step) && !matches!(step, Step::Inhale(_, Role::WandLeft(_))) {
            self.resume(at, scene);
        }
        self.open(match step {
            _ if is_trial(step) => self.scopes.last().map_or(Accesses::Count, |it| it.accesses),
            Step::Inhale(_, Role::Precondition) => Accesses::KeepValues,
            Step::Exhale(_, Role::BackEdge(..))
            | Step::Statement(Stmt { kind: StmtKind::Refute(_), .. }) => Accesses::Ignore,
            _ => Accesses::Count,
        });
        match step {
            Step::Inhale(clauses, Role::Precondition) => {
                self.begin(at, scene, clauses)?;
                return Ok(Flow::Skip);
            }
            // These only check that an assertion frames itself.
            Step::Inhale(_, Role::Postcondition | Role::WandRight(_)) => return Ok(Flow::Skip),
            Step::Exhale(clauses, Role::Postcondition) => self.finish(at, scene, clauses)?,
            Step::Exhale(_, Role::BackEdge(..)) => self.end_iteration(at, scene),
            Step::Statement(stmt @ Stmt { kind: StmtKind::Quasihavoc(_), .. }) => {
                let mut fields = BTreeSet::new();
                self.context.graph.note_writes(Node::Stmt(stmt), &mut fields);
                self.forget_fields(self.path.guard, &fields);
                return Ok(Flow::Skip);
            }
            Step::Statement(Stmt { kind: StmtKind::Label(label, _), .. }) => {
                self.mark(When::Label(*label))
            }
            Step::Statement(Stmt { kind: StmtKind::Apply(_), .. }) => self.mark(When::Lhs),
            _ => {}
        }
        Ok(Flow::Take)
    }

    fn after(&mut self, at: &mut Handle<'_, 'a>, scene: &mut Scene, step: Step<'a>) -> Solved {
        let kind = if let Step::Statement(stmt) = step { Some(&stmt.kind) } else { None };
        match (step, kind) {
            (_, Some(StmtKind::Assert(_))) | (Step::Exhale(_, Role::Invariant(_)), _) => {
                self.close_as(Event::OnCopy);
                self.open(Accesses::Count);
            }
            (_, Some(StmtKind::Package(..))) => {
                self.close_as(Event::Package);
                self.open(Accesses::Count);
            }
            (_, Some(StmtKind::New(var, _))) => {
                let object = self.variable(at, scene, *var);
                self.changes.allocated.push(object);
            }
            (_, Some(StmtKind::Call(..))) => self.before_call = None,
            (Step::Inhale(_, Role::WandLeft(_)), _) => self.mark(When::Lhs),
            _ => {}
        }
        if let Step::Statement(stmt) = step {
            self.receive_chunks(at, scene, stmt.span);
        }
        let events = self.close();
        if let Step::Inhale(_, Role::Precondition) = step {
            self.trace.on_entry = events.clone();
        }
        self.record(events);
        if !is_trial(step) {
            self.save(scene);
        }
        Ok(())
    }

    /// Goes into an arbitrary iteration, with the hole for what is to be inferred.
    fn loop_head(
        &mut self,
        at: &mut Handle<'_, 'a>,
        scene: &Scene,
        entered: client::Loop<'_, 'a>,
    ) -> Solved<Option<Scene>> {
        let (block, mut scene) = (entered.head(), scene.clone());
        let (Some(opener), Some(head)) = (block.opener, &block.head) else { return Ok(None) };
        self.resume(at, &mut scene);
        self.drop_exits();
        let scopes = Scopes::of(self.context.program, self.context.sources, self.member);
        let mut vars: Vec<VarId> = scopes.at(opener.span.start).collect();
        vars.sort_unstable();
        let (entry, invariants) = (self.point(at, &scene, &vars), block.invariants);
        self.open(Accesses::KeepValues);
        let (mut rest, what) = (scene.holdings(), What::InvariantNotEstablished);
        at.exhale(&mut scene, &mut rest, (invariants, what), self)?;
        let on_entry = self.close();

        scene.enter_loop();
        head.written.iter().for_each(|&var| at.havoc(&mut scene, var));
        let values = self.point(at, &scene, &vars).store;
        self.forget_writes(at, &scene, entered, &entry.store)?;
        let hole = self.assume_hole(at, &mut scene);
        self.open(Accesses::KeepValues);
        at.inhale(&mut scene, invariants, self)?;
        let events = self.close();

        // Seen from outside, the loop takes its written permissions and gives them back.
        let (mut taken, mut given) = (Vec::new(), Vec::new());
        for event in on_entry.iter().chain(&events) {
            match event {
                Event::Exchange { taken: some, given } if given.is_empty() => taken.extend(some),
                Event::Exchange { taken, given: some } if taken.is_empty() => given.extend(some),
                _ => {}
            }
        }
        let (taken, given) =
            (taken.into_iter().cloned().collect(), given.into_iter().cloned().collect());
        let index = self.trace.loops.len();
        self.record(vec![Event::Exchange { taken, given }, Event::Loop(index)]);
        self.trace.loops.push(Loop {
            span: opener.span,
            invariants,
            modified: vars.into_iter().filter(|var| head.written.contains(var)).collect(),
            entry,
            end: Point::unreached(values.clone()),
            head: values,
            hole,
            events,
            has_one_exit: count_exits(entered) == 1,
        });
        self.path.loops.push(index);
        self.save(&mut scene);
        Ok(Some(scene))
    }

    fn joins(&mut self, at: &mut Handle<'_, 'a>, scenes: &mut Vec<Scene>) -> Solved<bool> {
        let (mut guard, mut heap) = (Term::FALSE, Version::default());
        for scene in scenes.iter_mut().rev() {
            self.resume(at, scene);
            self.drop_exits();
            guard = self.either(self.path.guard, guard);
            heap = heap.union(self.path.heap.clone());
        }
        // Where all the paths of a branching meet, what tells them apart is a tautology.
        let mut conditions = self.logic.conjuncts(guard);
        conditions.retain(|it| !self.logic.proves(Term::TRUE, &[], *it));
        (self.path.guard, self.path.heap) = (self.logic.and(&conditions), heap);
        scenes.iter_mut().for_each(|scene| self.save(scene));
        Ok(true)
    }

    fn obligation(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene, it: Obligation) -> Solved {
        if self.quiet == 0 {
            let (goal, known) = (self.import(at, it.goal), self.known(at, scene));
            // Each conjunct that bounds can prove is a reason to keep them.
            for claim in self.logic.conjuncts(goal) {
                self.trace.obligations.push(self.logic.implies(known, claim));
            }
        }
        Ok(())
    }
}

impl<'a> Recorder<'_, 'a> {
    /// Takes up the path that a scene is on.
    fn resume(&mut self, at: &mut Handle<'_, 'a>, scene: &mut Scene) {
        self.path = self.paths[*scene.tag()].clone();
        (self.path.guard, self.path.since) = (self.guard(at, scene), scene.clone());
        let is_in_package = scene.outside().next().is_some();
        let depth = scene.frames().count();
        if let Some(&left) = self.path.loops.get(depth).filter(|_| !is_in_package) {
            let left = &self.trace.loops[left];
            let before = self.logic.conjuncts(left.entry.guard);
            let since = self.logic.conjuncts(self.path.guard).into_iter();
            self.path.exits.extend(since.filter(|it| !before.contains(it)));
            self.path.loops.truncate(depth);
            if left.has_one_exit {
                self.drop_exits();
            }
        }
    }

    /// Keeps the present path for the steps that go on from a scene.
    fn save(&mut self, scene: &mut Scene) {
        *scene.tag() = self.paths.len();
        self.paths.push(self.path.clone());
    }

    /// What follows a loop is needed however the loop has ended.
    fn drop_exits(&mut self) {
        let mut conditions = self.logic.conjuncts(self.path.guard);
        let exits = std::mem::take(&mut self.path.exits);
        conditions.retain(|it| !exits.contains(it));
        self.path.guard = self.logic.and(&conditions);
    }

    /// The conditions under which execution comes to a scene of the present step.
    pub(super) fn guard(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene) -> Term {
        let since = at.conditions(&self.path.since, scene);
        let since = self.import_all(at, &since);
        self.logic.and(&[&[self.path.guard], &since[..]].concat())
    }

    /// `a || b`, with the conjuncts that both have in front.
    fn either(&mut self, a: Term, b: Term) -> Term {
        if b == Term::FALSE {
            return a;
        }
        let [ours, theirs] = [a, b].map(|it| self.logic.conjuncts(it));
        let mut common: Vec<Term> = ours.iter().copied().filter(|it| theirs.contains(it)).collect();
        let rests = [ours, theirs].map(|mut rest| {
            rest.retain(|it| !common.contains(it));
            self.logic.and(&rest)
        });
        common.push(self.logic.or(&rests));
        self.logic.and(&common)
    }

    fn point(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene, vars: &[VarId]) -> Point {
        let store = vars.iter().map(|&var| (var, self.variable(at, scene, var))).collect();
        Point { store, guard: self.guard(at, scene), known: self.known(at, scene) }
    }

    /// Makes the present heap the one that `old` refers to.
    pub(super) fn mark(&mut self, when: When) {
        self.olds.insert(when, self.path.heap.clone());
    }

    /// Adds a new hole to what is known.
    pub(super) fn assume_hole(&mut self, at: &mut Handle<'_, 'a>, scene: &mut Scene) -> Term {
        let hole = self.logic.fresh(Sort::BOOL);
        let fact = self.export(at, hole);
        at.assume(scene, fact);
        hole
    }

    /// Gives the parameters their names, and inhales the precondition.
    fn begin(
        &mut self,
        at: &mut Handle<'_, 'a>,
        scene: &mut Scene,
        requires: &'a [Assertion],
    ) -> Solved {
        for &param in self.context.program.routine(self.member).params {
            let name = self.logic.name(param);
            self.dictionary.identify(at.variable(scene, param), name);
            if let Type::Seq(_) = self.context.program[param].ty {
                self.length(name);
            }
        }
        let leading = requires.iter().take_while(|it| !self.context.touches_heap(it));
        let (leading, rest) = requires.split_at(leading.count());
        at.inhale(scene, leading, self)?;
        self.trace.premise = self.known(at, scene);
        at.inhale(scene, rest, self)
    }

    /// Notes the state on exit, and what the postcondition reads.
    fn finish(
        &mut self,
        at: &mut Handle<'_, 'a>,
        scene: &Scene,
        ensures: &'a [Assertion],
    ) -> Solved {
        let routine = self.context.program.routine(self.member);
        self.trace.exit = self.point(at, scene, &[routine.params, routine.results].concat());
        self.trace.assigned = self.changes.assigned(self.logic, &self.path.heap);
        // A postcondition has to frame itself also where no path comes to the end.
        self.path.guard = Term::TRUE;
        // An exhale takes the reads for granted, and an inhale checks them.
        self.open(Accesses::Ignore);
        at.inhale(&mut scene.clone(), ensures, self)?;
        let reads = self.close();
        self.record(reads);
        Ok(())
    }

    /// Adds a path that returns to the head of the innermost loop to those that have done so.
    fn end_iteration(&mut self, at: &mut Handle<'_, 'a>, scene: &Scene) {
        let Some(&index) = self.path.loops.last() else { return };
        let others = self.trace.loops[index].end.clone();
        let vars: Vec<VarId> = others.store.keys().copied().collect();
        let mut end = self.point(at, scene, &vars);
        if others.known != Term::FALSE {
            for (&var, &other) in &others.store {
                end.store.insert(var, self.logic.ite(end.guard, end.store[&var], other));
            }
            // The guards choose between the values, so each path's facts have to exclude the other's.
            let elsewhere = self.logic.not(end.guard);
            let known = self.logic.and(&[others.known, elsewhere]);
            end.guard = self.either(end.guard, others.guard);
            end.known = self.either(end.known, known);
        }
        self.trace.loops[index].end = end;
    }

    /// Forgets what a loop may write. An assignment to a slot of an array that is made of the
    /// values on entry leaves the other arrays alone.
    fn forget_writes(
        &mut self,
        at: &mut Handle<'_, 'a>,
        head: &Scene,
        entered: client::Loop<'_, 'a>,
        on_entry: &Store,
    ) -> Solved {
        let fixed: Vec<Term> =
            on_entry.values().flat_map(|&it| self.logic.free(it)).copied().collect();
        let (mut fields, mut arrays) = (BTreeSet::new(), Vec::new());
        for &stmt in entered.blocks().flat_map(|block| &block.stmts) {
            if let StmtKind::Write(receiver, field, _) = &stmt.kind {
                let receiver =
                    self.quietly(|this| at.evaluate(&mut head.clone(), receiver, this))?;
                let receiver = self.import(at, receiver);
                let location = self.logic.location(receiver, *field);
                let (place, logic) = (self.logic.place(location, &[]), &*self.logic);
                let is_fixed = |it: &Term| logic.is_coordinate(*it) || fixed.contains(it);
                if logic.is_slot(receiver)
                    && logic.heap_depth(place) == 1
                    && logic.free(place).iter().all(is_fixed)
                {
                    arrays.push(place);
                    continue;
                }
            }
            self.context.graph.note_writes(Node::Stmt(stmt), &mut fields);
        }
        arrays.into_iter().for_each(|place| self.forget(self.path.guard, place));
        self.forget_fields(self.path.guard, &fields);
        Ok(())
    }
}

/// The number of edges that lead out of a loop, apart from that of `while (true)`.
fn count_exits(entered: client::Loop) -> usize {
    let targets = entered.blocks().flat_map(|block| match block.exit {
        Exit::Return => vec![],
        Exit::Jump(target) => vec![target],
        Exit::Branch { condition, targets: [then, otherwise], .. } => match condition.kind {
            ExprKind::Bool(true) => vec![then],
            _ => vec![then, otherwise],
        },
    });
    targets.filter(|&it| !entered.cfg.blocks[it].loops.contains(&entered.head)).count()
}
