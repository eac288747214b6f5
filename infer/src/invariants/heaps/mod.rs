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
use symbex::{Obligation, Scene};

use self::domain::{BooleanHeap, Cube, Kind, Predicates, variable};
use self::post::Transition;
use super::candidates::Survey;
use super::formula::Formula;
use super::sift::Sifted;
use super::trace::{Trace, is_among};
use super::walk::{Halt, Search, Walker};

/// The most Boolean heaps that one fixpoint may visit.
const MOST_NODES: usize = 300;

/// A Boolean heap that is reached at a head.
struct Node {
    site: usize,
    heap: BooleanHeap,
    /// The abstract objects: the combinations of predicates about `v` that can occur.
    cubes: Vec<Cube>,
    /// The segments by which it was reached.
    trace: Trace,
    /// Whether a later node at this head takes it in.
    is_covered: bool,
}

pub struct Analysis<'a, 'p> {
    surveys: &'a [Survey<'p>],
    /// What is known without this analysis, and what is left to prove.
    base: &'a Sifted,
    predicates: Predicates,
    /// For each head, abstract weakest preconditions from spurious traces.
    lemmas: Vec<Vec<Bdd>>,
    /// Whether no heaps are joined and all predicates about the state are keys. With the lemmas,
    /// no spurious trace then comes up twice.
    is_exact: bool,
    /// For each segment that can reach a head.
    transitions: Vec<Option<Transition>>,
    /// For each head, the transition that does nothing.
    rests: Vec<Option<Transition>>,
    /// The segments that owe something that is still open.
    risky: Vec<usize>,
    nodes: Vec<Node>,
}

impl<'a, 'p> Analysis<'a, 'p> {
    /// `goals` are the conjuncts that the first predicates come from.
    pub fn new(
        walker: &mut Walker<'p>,
        surveys: &'a [Survey<'p>],
        base: &'a Sifted,
        goals: &[Formula],
    ) -> Search<Self> {
        let mut analysis = Analysis {
            surveys,
            base,
            predicates: refine::universe(surveys, base, goals),
            lemmas: vec![Vec::new(); surveys.len()],
            is_exact: false,
            transitions: Vec::new(),
            rests: Vec::new(),
            risky: Vec::new(),
            nodes: Vec::new(),
        };
        analysis.seed(goals);
        for (index, segment) in walker.outline.segments.iter().enumerate() {
            let mut transition = None;
            if let Some(before) = analysis.scene(walker, segment.from) {
                let (after, owed) = walker.segment(segment, &before)?;
                if owed.iter().any(|it| is_among(it, &base.open)) {
                    analysis.risky.push(index);
                }
                if let Some(after) = after {
                    let objects = analysis.named_objects(segment.from, &segment.effect.reads);
                    transition = Some(Transition::new(
                        walker,
                        &analysis.predicates,
                        [&before, &after],
                        &objects,
                    )?);
                }
            }
            analysis.transitions.push(transition);
        }
        for (site, head) in base.heads.iter().enumerate() {
            let objects = analysis.named_objects(Some(site), &[]);
            let rest = head
                .as_ref()
                .map(|it| Transition::new(walker, &analysis.predicates, [it, it], &objects));
            analysis.rests.push(rest.transpose()?);
        }
        Ok(analysis)
    }

    fn scene(&self, walker: &Walker, place: Option<usize>) -> Option<Scene> {
        place.map_or(Some(walker.start.clone()), |site| self.base.heads[site].clone())
    }

    /// The objects that variables stand for at a head, or that a segment reads.
    fn named_objects(&self, place: Option<usize>, reads: &[Formula]) -> Vec<Formula> {
        let Some(survey) = place.map(|site| &self.surveys[site]) else { return Vec::new() };
        let (ty, reader) = (self.predicates.v.ty(), survey.outline.reader);
        let objects: Vec<Formula> = match self.predicates.v.is_int() {
            true => {
                let counters = survey.cursors(ty).map(|it| it.term.clone());
                counters.chain(reads.iter().flat_map(|it| survey.indices(it))).collect()
            }
            false => {
                survey.site.scope.iter().map(|&var| reader.var(var)).chain(reads.to_vec()).collect()
            }
        };
        survey.nameable(objects.into_iter().filter(|it| it.ty() == ty))
    }

    /// The predicates of a kind that make sense at a head.
    fn visible(&self, site: usize, kind: Kind) -> Vec<usize> {
        let bound = Vec::from_iter(self.predicates.v.as_var());
        let kind_of = |index| match self.predicates.kind(index) {
            Kind::State if self.is_exact => Kind::Key,
            kind => kind,
        };
        let can_name = |it: &Formula| self.surveys[site].can_name_with(it, &bound);
        let list = &self.predicates.list;
        (0..list.len()).filter(|&it| kind_of(it) == kind && can_name(&list[it])).collect()
    }

    /// Finds the Boolean heaps that can be reached at each head.
    pub fn fixpoint(&mut self, walker: &mut Walker<'p>) -> Search {
        for transition in self.transitions.iter_mut().chain(&mut self.rests).flatten() {
            transition.extend(walker, &self.predicates)?;
        }
        self.nodes.clear();
        let (segments, mut source) = (&walker.outline.segments, None::<usize>);
        while source.is_none_or(|node| node < self.nodes.len()) {
            let place = source.map(|node| self.nodes[node].site);
            for index in (0..segments.len()).filter(|&it| segments[it].from == place) {
                let Some(site) = segments[index].to else { continue };
                if source.is_some_and(|node| self.nodes[node].is_covered) {
                    break;
                }
                let earlier = source.map_or(&[][..], |node| &self.nodes[node].trace);
                let trace = [earlier, &[index]].concat();
                for heap in self.post(walker, source, (index, site))? {
                    self.reach(walker, site, heap, &trace)?;
                }
            }
            source = Some(source.map_or(0, |node| node + 1));
        }
        Ok(())
    }

    /// The Boolean heaps after a segment, from a node or from the start of the method.
    fn post(
        &mut self,
        walker: &mut Walker<'p>,
        source: Option<usize>,
        (segment, site): (usize, usize),
    ) -> Search<Vec<BooleanHeap>> {
        let [keys, states, objects] =
            [Kind::Key, Kind::State, Kind::Object].map(|it| self.visible(site, it));
        let (predicates, mut found) = (&self.predicates, Vec::new());
        let all = predicates.constant(true);
        let anything = BooleanHeap { key: Cube::new(), state: all.clone(), objects: all.clone() };
        let source = source.map(|node| &self.nodes[node]);
        let Some(transition) = &mut self.transitions[segment] else { return Ok(found) };
        let mut context =
            transition.from(walker, predicates, source.map_or(&anything, |it| &it.heap));
        let (of_state, of_objects): (Vec<Bdd>, Vec<Bdd>) = (self.lemmas[site].iter().cloned())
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
        walker: &mut Walker<'p>,
        site: usize,
        mut heap: BooleanHeap,
        trace: &Trace,
    ) -> Search {
        if self.at(site).any(|node| heap.entails(&node.heap)) {
            return Ok(());
        }
        if let Some(same) = self.at(site).find(|node| node.heap.key == heap.key && !self.is_exact) {
            heap = heap.join(&same.heap);
        }
        // The Cartesian post leaves in cubes that no object can satisfy.
        let objects = self.visible(site, Kind::Object);
        let Some(rest) = &mut self.rests[site] else { return Ok(()) };
        let inside = rest.post.inside;
        let cubes =
            rest.from(walker, &self.predicates, &heap).split(inside, &objects, &heap.objects)?;
        heap.objects = self.predicates.union(&cubes);
        if self.at(site).any(|node| heap.entails(&node.heap)) {
            return Ok(());
        } else if self.nodes.len() >= MOST_NODES {
            return Err(Halt::Budget);
        }
        for node in self.nodes.iter_mut().filter(|node| node.site == site) {
            node.is_covered |=
                node.heap.entails(&heap) || node.heap.key == heap.key && !self.is_exact;
        }
        self.nodes.push(Node { site, heap, cubes, trace: trace.clone(), is_covered: false });
        Ok(())
    }

    fn at(&self, site: usize) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(move |node| node.site == site && !node.is_covered)
    }

    /// The first abstract trace that ends in an open obligation, and what it leaves open.
    pub fn error(&self, walker: &mut Walker<'p>) -> Search<Option<(Trace, Vec<Obligation>)>> {
        let segments = &walker.outline.segments;
        for node in &self.nodes {
            let Some(head) = &self.base.heads[node.site] else { continue };
            let (mut scene, meaning) = (walker.aside(head), self.predicates.meaning(&node.heap));
            if meaning.is_over(&|_| true) {
                walker.suppose(&mut scene, &meaning)?;
            }
            for &index in self.risky.iter().filter(|&&it| segments[it].from == Some(node.site)) {
                let mut owed = walker.segment(&segments[index], &scene)?.1;
                owed.retain(|it| is_among(it, &self.base.open));
                let open = walker.unsettled(&owed)?;
                if !open.is_empty() {
                    return Ok(Some(([&node.trace[..], &[index]].concat(), open)));
                }
            }
        }
        Ok(None)
    }
}
