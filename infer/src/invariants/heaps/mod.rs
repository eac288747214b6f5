//! The Boolean-heap analysis of Podelski and Wies, as in Wies's slides *Symbolic Shape Analysis*.
//!
//! `domain` has the Boolean heaps and `post` their transformer. This file finds the fixpoint at the
//! heads of the loops, given the invariants that are known already. `refine` chooses the first
//! predicates and adds more from spurious traces. `clauses` reads invariants off the result, and
//! `dot` draws it.

mod clauses;
mod domain;
mod dot;
mod post;
mod refine;

use biodivine_lib_bdd::Bdd;
use silver::ir::Type;
use symbex::Obligation;

use self::domain::{BooleanHeap, Cube, Kind, Predicates, variable};
pub use self::dot::draw;
use self::post::Transition;
use super::candidates::Summary;
use super::formula::Formula;
use super::search::{Budgeted, Inductive, Runner, Stop, Trace, is_among};

/// The most Boolean heaps that one fixpoint may visit.
const MOST_NODES: usize = 300;

/// A Boolean heap that is reached at a head.
struct Node {
    head: usize,
    heap: BooleanHeap,
    /// The abstract objects: the combinations of predicates about `v` that can occur.
    cubes: Vec<Cube>,
    /// The segments by which it was reached.
    trace: Trace,
    /// Whether a later node at this head subsumes it.
    is_covered: bool,
}

pub struct Analysis<'a, 'p> {
    summaries: &'a [Summary<'p>],
    /// What is known without this analysis, and what is left to prove.
    base: &'a Inductive,
    predicates: Predicates,
    /// For each head, abstract weakest preconditions from spurious traces.
    lemmas: Vec<Vec<Bdd>>,
    /// Whether no heaps are joined and all predicates about the state are keys. With the lemmas,
    /// no spurious trace then comes up twice.
    is_exact: bool,
    /// For each segment that can reach a head.
    transitions: Vec<Option<Transition>>,
    /// For each head, the transition that does nothing.
    identities: Vec<Option<Transition>>,
    /// The segments with an obligation that is still open.
    risky: Vec<usize>,
    nodes: Vec<Node>,
}

impl<'a, 'p> Analysis<'a, 'p> {
    /// `goals` are the conjuncts that the first predicates come from.
    pub fn new(
        runner: &mut Runner,
        summaries: &'a [Summary<'p>],
        base: &'a Inductive,
        goals: &[Formula],
    ) -> Budgeted<Self> {
        let mut analysis = Analysis {
            summaries,
            base,
            predicates: refine::universe(summaries, base, goals),
            lemmas: vec![Vec::new(); summaries.len()],
            is_exact: false,
            transitions: Vec::new(),
            identities: Vec::new(),
            risky: Vec::new(),
            nodes: Vec::new(),
        };
        analysis.seed(goals);
        for (index, segment) in runner.loops.segments.iter().enumerate() {
            let mut transition = None;
            let start =
                segment.from.map_or(Some(runner.start.clone()), |it| base.scenes[it].clone());
            if let Some(before) = start {
                let (after, obligations) = runner.segment(segment, &before)?;
                if obligations.iter().any(|it| is_among(it, &base.open)) {
                    analysis.risky.push(index);
                }
                if let Some(after) = after {
                    let objects = analysis.named_objects(segment.from, &segment.effect.reads);
                    let ends = [&before, &after];
                    transition =
                        Some(Transition::new(runner, &analysis.predicates, ends, &objects)?);
                }
            }
            analysis.transitions.push(transition);
        }
        for (head, scene) in base.scenes.iter().enumerate() {
            let objects = analysis.named_objects(Some(head), &[]);
            let identity = scene
                .as_ref()
                .map(|it| Transition::new(runner, &analysis.predicates, [it, it], &objects));
            analysis.identities.push(identity.transpose()?);
        }
        Ok(analysis)
    }

    /// The objects that variables stand for at a head, or that a segment reads.
    fn named_objects(&self, place: Option<usize>, reads: &[Formula]) -> Vec<Formula> {
        let Some(summary) = place.map(|head| &self.summaries[head]) else { return Vec::new() };
        let (ty, reader) = (self.predicates.v.ty(), summary.loops.reader);
        if *ty == Type::Int {
            let indices = reads.iter().flat_map(|it| summary.indices(it));
            return summary.nameable(summary.counters().cloned().chain(indices));
        }
        let vars = summary.head.scope.iter().map(|&var| reader.var(var));
        summary.nameable(vars.chain(reads.to_vec()).filter(|it| it.ty() == ty))
    }

    /// The predicates of a kind that make sense at a head.
    fn visible(&self, head: usize, kind: Kind) -> Vec<usize> {
        let bound = Vec::from_iter(self.predicates.v.as_var());
        let kind_of = |index| match self.predicates.kind(index) {
            Kind::State if self.is_exact => Kind::Key,
            kind => kind,
        };
        let can_name = |it: &Formula| self.summaries[head].can_name_with(it, &bound);
        let list = &self.predicates.list;
        (0..list.len()).filter(|&it| kind_of(it) == kind && can_name(&list[it])).collect()
    }

    /// Finds the Boolean heaps that can be reached at each head.
    pub fn fixpoint(&mut self, runner: &mut Runner) -> Budgeted {
        for transition in self.transitions.iter_mut().chain(&mut self.identities).flatten() {
            transition.extend(runner, &self.predicates)?;
        }
        self.nodes.clear();
        let (segments, mut source) = (&runner.loops.segments, None::<usize>);
        while source.is_none_or(|node| node < self.nodes.len()) {
            let place = source.map(|node| self.nodes[node].head);
            for index in (0..segments.len()).filter(|&it| segments[it].from == place) {
                let Some(head) = segments[index].to else { continue };
                if source.is_some_and(|node| self.nodes[node].is_covered) {
                    break;
                }
                let earlier = source.map_or(&[][..], |node| &self.nodes[node].trace);
                let trace = [earlier, &[index]].concat();
                for heap in self.post(runner, source, (index, head))? {
                    self.reach(runner, head, heap, &trace)?;
                }
            }
            source = Some(source.map_or(0, |node| node + 1));
        }
        Ok(())
    }

    /// The Boolean heaps after a segment, from a node or from the start of the method.
    fn post(
        &mut self,
        runner: &mut Runner,
        source: Option<usize>,
        (segment, head): (usize, usize),
    ) -> Budgeted<Vec<BooleanHeap>> {
        let [keys, states, objects] =
            [Kind::Key, Kind::State, Kind::Object].map(|it| self.visible(head, it));
        let (predicates, mut found) = (&self.predicates, Vec::new());
        let (all, anything) = (predicates.constant(true), predicates.top());
        let source = source.map(|node| &self.nodes[node]);
        let Some(transition) = &mut self.transitions[segment] else { return Ok(found) };
        let mut context =
            transition.from(runner, predicates, source.map_or(&anything, |it| &it.heap));
        let (of_state, of_objects): (Vec<Bdd>, Vec<Bdd>) = (self.lemmas[head].iter().cloned())
            .partition(|lemma| {
                !objects.iter().any(|&it| lemma.support_set_contains(&variable(it)))
            });
        let others: Vec<_> = keys.iter().chain(&states).map(|&it| variable(it)).collect();
        for key in context.split(smt::Term::TRUE, &keys, &all)? {
            let after = context.transition.post.clone();
            let given = after.cube(context.terms(), &key);
            let state = predicates.union(&context.cartesian(given, &[Cube::new()], &states)?);
            let state = state.and(&predicates.cube(&key)).and(&context.lemmas(given, &of_state)?);
            let given = context.terms().and(&[given, after.inside]);
            let images = match source {
                Some(node) if !node.cubes.iter().any(Cube::is_empty) => {
                    context.cartesian(given, &node.cubes, &objects)?
                }
                _ => context.split(given, &objects, &all)?,
            };
            let lemmas = context.lemmas(given, &of_objects)?.and(&state).exists(&others);
            found.push(BooleanHeap { key, state, objects: predicates.union(&images).and(&lemmas) });
        }
        Ok(found)
    }

    /// Adds a heap to those at a head, unless it says nothing new.
    fn reach(
        &mut self,
        runner: &mut Runner,
        head: usize,
        mut heap: BooleanHeap,
        trace: &Trace,
    ) -> Budgeted {
        if self.at(head).any(|node| heap.entails(&node.heap)) {
            return Ok(());
        }
        if let Some(same) = self.at(head).find(|node| node.heap.key == heap.key && !self.is_exact) {
            heap = heap.join(&same.heap);
        }
        // The Cartesian post leaves in cubes that no object can satisfy.
        let objects = self.visible(head, Kind::Object);
        let Some(identity) = &mut self.identities[head] else { return Ok(()) };
        let inside = identity.post.inside;
        let mut context = identity.from(runner, &self.predicates, &heap);
        let cubes = context.split(inside, &objects, &heap.objects)?;
        heap.objects = self.predicates.union(&cubes);
        if self.at(head).any(|node| heap.entails(&node.heap)) {
            return Ok(());
        } else if self.nodes.len() >= MOST_NODES {
            return Err(Stop::Budget);
        }
        for node in self.nodes.iter_mut().filter(|node| node.head == head) {
            node.is_covered |=
                node.heap.entails(&heap) || node.heap.key == heap.key && !self.is_exact;
        }
        self.nodes.push(Node { head, heap, cubes, trace: trace.clone(), is_covered: false });
        Ok(())
    }

    fn at(&self, head: usize) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(move |node| node.head == head && !node.is_covered)
    }

    /// The first abstract trace that ends in an open obligation, and what it leaves open.
    pub fn error(&self, runner: &mut Runner) -> Budgeted<Option<(Trace, Vec<Obligation>)>> {
        let segments = &runner.loops.segments;
        for node in &self.nodes {
            let Some(scene) = &self.base.scenes[node.head] else { continue };
            let (mut scene, meaning) = (runner.aside(scene), self.predicates.meaning(&node.heap));
            if meaning.is_over(&|_| true) {
                runner.assume(&mut scene, &meaning)?;
            }
            for &index in self.risky.iter().filter(|&&it| segments[it].from == Some(node.head)) {
                let mut obligations = runner.segment(&segments[index], &scene)?.1;
                obligations.retain(|it| is_among(it, &self.base.open));
                let open = runner.unproved(obligations)?;
                if !open.is_empty() {
                    return Ok(Some(([&node.trace[..], &[index]].concat(), open)));
                }
            }
        }
        Ok(None)
    }
}
