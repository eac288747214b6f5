//! The context-sensitive Cartesian post, with its cache of entailments.

use biodivine_lib_bdd::Bdd;
use rustc_hash::FxHashMap;
use smt::{Term, Terms};
use symbex::Scene;

use super::domain::{BooleanHeap, Cube, Literal, Predicates, cubes, entails};
use crate::invariants::formula::Formula;
use crate::invariants::search::{Budgeted, Runner, Stop};

/// The most cubes that one case split may give.
const MOST_CUBES: usize = 200;

/// The values of the predicates for one object in one state.
#[derive(Clone)]
pub struct Valuation {
    /// Whether the object is in the universe.
    pub inside: Term,
    pub values: Vec<Term>,
    object: Term,
}

impl Valuation {
    pub fn cube(&self, terms: &mut Terms, literals: &[Literal]) -> Term {
        let literal = |&(index, truth): &Literal| match truth {
            true => self.values[index],
            false => terms.not(self.values[index]),
        };
        let literals: Vec<Term> = literals.iter().map(literal).collect();
        terms.and(&literals)
    }

    fn any_of(&self, terms: &mut Terms, cubes: &[Cube]) -> Term {
        let cubes: Vec<Term> = cubes.iter().map(|cube| self.cube(terms, cube)).collect();
        terms.or(&cubes)
    }
}

/// What is asked: does the goal follow, for an object in this cube?
pub struct Question {
    pub cube: Cube,
    pub goal: Term,
}

/// An answer, and what it was given for.
struct Answer {
    context: BooleanHeap,
    cube: Bdd,
    holds: bool,
}

/// A segment, run once from any state at its start. A predicate's value after it is the weakest
/// liberal precondition of that predicate.
pub struct Transition {
    before: Scene,
    after: Scene,
    /// For `v`, and then for each object at which the context is instantiated.
    pub pre: Vec<Valuation>,
    pub post: Valuation,
    answers: FxHashMap<Term, Vec<Answer>>,
}

/// A transition from the states of one Boolean heap.
pub struct Context<'a, 'h, 'p> {
    pub runner: &'a mut Runner<'h, 'p>,
    pub predicates: &'a Predicates,
    pub transition: &'a mut Transition,
    heap: &'a BooleanHeap,
    scene: Scene,
}

impl Transition {
    /// `objects` may mention `v`.
    pub fn new(
        runner: &mut Runner,
        predicates: &Predicates,
        [before, after]: [&Scene; 2],
        objects: &[Formula],
    ) -> Budgeted<Transition> {
        let (mut scene, mut pre) = (before.knowing(after), Vec::new());
        predicates.v.as_var().into_iter().for_each(|var| runner.at.havoc(&mut scene, var));
        for object in [&predicates.v].into_iter().chain(objects) {
            let inside = predicates.universe.replace(&predicates.v, object);
            let object = runner.value(&mut scene, object)?;
            let inside = runner.value(&mut scene, &inside)?;
            pre.push(Valuation { inside, values: Vec::new(), object });
        }
        let (before, after) = (before.clone(), after.knowing(&scene));
        Ok(Transition { before, after, post: pre[0].clone(), pre, answers: FxHashMap::default() })
    }

    /// Evaluates the predicates that are new. Earlier answers stay right.
    pub fn extend(&mut self, runner: &mut Runner, predicates: &Predicates) -> Budgeted {
        let all = self.pre.iter_mut().map(|it| (it, true)).chain([(&mut self.post, false)]);
        for (valuation, is_before) in all {
            let mut scene = if is_before { &self.before } else { &self.after }.knowing(&self.after);
            predicates.v.as_var().into_iter().for_each(|var| scene.bind(var, valuation.object));
            for predicate in &predicates.list[valuation.values.len()..] {
                valuation.values.push(runner.value(&mut scene, predicate)?);
            }
            self.after = self.after.knowing(&scene);
        }
        Ok(())
    }

    /// Assumes the heap before the transition. Its quantifier is instantiated for the program's
    /// own objects, so that the solver needs no trigger for it.
    pub fn from<'a, 'h, 'p>(
        &'a mut self,
        runner: &'a mut Runner<'h, 'p>,
        predicates: &'a Predicates,
        heap: &'a BooleanHeap,
    ) -> Context<'a, 'h, 'p> {
        let (terms, objects) = (runner.at.terms(), cubes(&heap.objects));
        let mut parts = vec![self.pre[0].any_of(terms, &cubes(&heap.state))];
        for valuation in &self.pre {
            let described = valuation.any_of(terms, &objects);
            parts.push(terms.implies(valuation.inside, described));
        }
        let context = terms.and(&parts);
        let scene = runner.at.branch(&self.after, context);
        Context { runner, predicates, transition: self, heap, scene }
    }
}

impl Context<'_, '_, '_> {
    pub fn terms(&mut self) -> &mut Terms {
        self.runner.at.terms()
    }

    /// The answers. A yes carries over to stronger premises, and a no to weaker ones.
    pub fn ask(&mut self, questions: &[Question]) -> Budgeted<Vec<bool>> {
        let (mut answers, mut open, mut goals) = (Vec::new(), Vec::new(), Vec::new());
        for (index, Question { cube, goal }) in questions.iter().enumerate() {
            let own = self.predicates.cube(cube);
            let applies = |it: &&Answer| match it.holds {
                true => entails(&own, &it.cube) && self.heap.entails(&it.context),
                false => entails(&it.cube, &own) && it.context.entails(self.heap),
            };
            let known = self.transition.answers.get(goal).and_then(|all| all.iter().rfind(applies));
            answers.push(known.is_some_and(|it| it.holds));
            if known.is_none() {
                let terms = self.runner.at.terms();
                let premise = self.transition.pre[0].cube(terms, cube);
                goals.push(terms.implies(premise, *goal));
                open.push((index, own));
            }
        }
        for ((index, cube), holds) in
            open.into_iter().zip(self.runner.prove_each(&self.scene, &goals)?)
        {
            let answer = Answer { context: self.heap.clone(), cube, holds };
            self.transition.answers.entry(questions[index].goal).or_default().push(answer);
            answers[index] = holds;
        }
        Ok(answers)
    }

    /// `given ==> !(cube after the transition)`.
    fn excludes(&mut self, given: Term, cube: &[Literal]) -> Term {
        let terms = self.runner.at.terms();
        let holds = self.transition.post.cube(terms, cube);
        let fails = terms.not(holds);
        terms.implies(given, fails)
    }

    /// The combinations of values, within `bound`, that these predicates may have afterwards. This
    /// is the best abstraction, and costs queries for each combination.
    pub fn split(&mut self, given: Term, predicates: &[usize], bound: &Bdd) -> Budgeted<Vec<Cube>> {
        let mut cubes = vec![Cube::new()];
        for step in [None].into_iter().chain(predicates.iter().map(Some)) {
            let mut settled = Vec::new();
            if let Some(&predicate) = step {
                let mut both = Vec::new();
                for cube in &cubes {
                    let mut sides =
                        Vec::from([true, false].map(|it| [&cube[..], &[(predicate, it)]].concat()));
                    sides.retain(|side| !self.predicates.cube(side).and(bound).is_false());
                    if sides.len() == 1 { &mut settled } else { &mut both }.extend(sides);
                }
                cubes = both;
            }
            let question =
                |cube: &Cube| Question { cube: Cube::new(), goal: self.excludes(given, cube) };
            let questions: Vec<_> = cubes.iter().map(question).collect();
            let mut excluded = self.ask(&questions)?.into_iter();
            cubes.retain(|_| excluded.next() == Some(false));
            cubes.extend(settled);
            if cubes.len() > MOST_CUBES {
                return Err(Stop::Budget);
            }
        }
        cubes.retain(|cube| !self.predicates.cube(cube).and(bound).is_false());
        Ok(cubes)
    }

    /// The Cartesian post: for each cube that can occur, the literals whose weakest precondition
    /// it entails.
    pub fn cartesian(
        &mut self,
        given: Term,
        cubes: &[Cube],
        predicates: &[usize],
    ) -> Budgeted<Vec<Cube>> {
        let goal = self.terms().not(given);
        let questions: Vec<_> =
            cubes.iter().map(|it| Question { cube: it.clone(), goal }).collect();
        let possible = cubes.iter().zip(self.ask(&questions)?).filter(|it| !it.1);
        let cubes: Vec<&Cube> = possible.map(|it| it.0).collect();
        let (mut images, mut open) = (vec![Cube::new(); cubes.len()], Vec::new());
        for (index, cube) in cubes.iter().enumerate() {
            for &predicate in predicates {
                let Transition { pre, post, .. } = &*self.transition;
                match cube.iter().find(|it| pre[0].values[it.0] == post.values[predicate]) {
                    Some(&(_, truth)) => images[index].push((predicate, truth)),
                    None => open.push((index, predicate)),
                }
            }
        }
        for truth in [false, true] {
            let question = |&(index, predicate): &(usize, usize)| Question {
                cube: cubes[index].clone(),
                goal: self.excludes(given, &[(predicate, !truth)]),
            };
            let questions: Vec<_> = open.iter().map(question).collect();
            let mut answers = self.ask(&questions)?.into_iter();
            for (index, predicate) in open.extract_if(.., |_| answers.next() == Some(true)) {
                images[index].push((predicate, truth));
            }
        }
        Ok(images)
    }

    /// The conjunction of those lemmas that hold afterwards.
    pub fn lemmas(&mut self, given: Term, lemmas: &[Bdd]) -> Budgeted<Bdd> {
        let terms = self.runner.at.terms();
        let question = |lemma: &Bdd| {
            let holds = self.transition.post.any_of(terms, &cubes(lemma));
            Question { cube: Cube::new(), goal: terms.implies(given, holds) }
        };
        let questions: Vec<_> = lemmas.iter().map(question).collect();
        let holding = lemmas.iter().zip(self.ask(&questions)?).filter(|it| it.1);
        Ok(holding.fold(self.predicates.constant(true), |all, (lemma, _)| all.and(lemma)))
    }
}
