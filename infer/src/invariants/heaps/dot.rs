//! Draws Boolean heaps as shape graphs, in Graphviz's language.

use std::fmt::Write;

use silver::ir::{Op, Type};

use super::domain::{Cube, Literal, cubes};
use super::post::{Question, Transition};
use super::{Analysis, Node};
use crate::invariants::candidates::{Candidates, Summary};
use crate::invariants::formula::{Conjunct, Formula};
use crate::invariants::search::{Budgeted, Runner};
use crate::macros::Macros;

/// One graph for each loop of a method, over the atoms of the user's quantified invariants.
pub fn draw(runner: &mut Runner) -> Budgeted<String> {
    let (loops, summaries) = (runner.loops, Summary::all(runner.loops));
    let base = runner.inductive(&vec![Candidates::default(); summaries.len()])?;
    let mut goals = Vec::from_iter(loops.heads.iter().flat_map(|it| it.own.clone()));
    // That something is unchanged holds of every object, and so tells none from another.
    goals.retain(|it| it.is_quantified() && !it.any(&mut Formula::is_old));
    let mut analysis = Analysis::new(runner, &summaries, &base, &goals)?;
    analysis.fixpoint(runner)?;
    (0..summaries.len()).map(|head| analysis.draw(runner, head)).collect()
}

fn quoted(lines: &[String]) -> String {
    let escape = |line: &String| line.replace('\\', "\\\\").replace('"', "\\\"");
    format!("\"{}\"", lines.iter().map(escape).collect::<Vec<_>>().join("\\n"))
}

impl Analysis<'_, '_> {
    /// The steps from `v` to another object: its reference fields, or to the next index.
    fn successors(&self, head: usize) -> Vec<Formula> {
        let (v, loops) = (&self.predicates.v, self.summaries[head].loops);
        if v.is_int() {
            return vec![v.plus(1)];
        }
        let own = loops.heads[head].own.iter().map(|it| Conjunct::of(&loops.canonical(it)));
        let locations = own.filter_map(|it| it.resource().cloned());
        locations.filter(|it| *it.ty() == Type::Ref && it.args()[0] == *v).collect()
    }

    /// The pairs of a node's abstract objects such that a step may lead from one to the other.
    fn edges(
        &self,
        runner: &mut Runner,
        node: &Node,
        step: &Formula,
    ) -> Budgeted<Vec<(usize, usize)>> {
        let Some(scene) = &self.base.scenes[node.head] else { return Ok(Vec::new()) };
        let objects = [vec![step.clone()], self.named_objects(Some(node.head), &[])].concat();
        let mut identity = Transition::new(runner, &self.predicates, [scene, scene], &objects)?;
        identity.extend(runner, &self.predicates)?;
        let (here, there, terms) = (&identity.pre[0], &identity.pre[1], runner.at.terms());
        let count = node.cubes.len();
        let pairs: Vec<_> =
            (0..count).flat_map(|from| (0..count).map(move |to| (from, to))).collect();
        let question = |&(from, to): &(usize, usize)| {
            let target = there.cube(terms, &node.cubes[to]);
            let possible = terms.and(&[here.inside, there.inside, target]);
            Question { cube: node.cubes[from].clone(), goal: terms.not(possible) }
        };
        let questions: Vec<_> = pairs.iter().map(question).collect();
        let excluded = identity.from(runner, &self.predicates, &node.heap).ask(&questions)?;
        Ok(pairs.into_iter().zip(excluded).filter(|it| !it.1).map(|it| it.0).collect())
    }

    /// One graph for a loop, with a box for each Boolean heap.
    fn draw(&self, runner: &mut Runner, head: usize) -> Budgeted<String> {
        let (loops, predicates) = (runner.loops, &self.predicates);
        let (free, macros) = (Vec::from_iter(predicates.v.as_var()), Macros::of(loops.draft));
        let text = |formula: &Formula| loops.text(formula, &free, &macros).unwrap_or_default();
        let mut heading = vec![format!("{}, loop {}", loops.method.header.name, head + 1)];
        if !predicates.universe.is(false) {
            let [v, universe] = [&predicates.v, &predicates.universe].map(text);
            heading.push(format!("for each {v} with {universe}"));
        }
        let mut out =
            format!("digraph {} {{\n  label={};\n", quoted(&heading[..1]), quoted(&heading));
        out += "  labelloc=t;\n  rankdir=LR;\n  node [shape=box, style=rounded];\n";
        let is_single = |&(index, truth): &Literal| {
            let it = &predicates.list[index];
            truth && it.op() == Some(Op::Eq) && it.args().contains(&predicates.v)
        };
        for (number, node) in self.at(head).enumerate() {
            let ways = cubes(&node.heap.state);
            let shared =
                ways.iter().take(1).flatten().filter(|it| ways.iter().all(|way| way.contains(it)));
            let state: Vec<String> = shared.map(|it| text(&predicates.literal(it))).collect();
            let _ = writeln!(out, "  subgraph cluster_{number} {{\n    label={};", quoted(&state));
            if node.cubes.iter().all(Cube::is_empty) {
                let _ = writeln!(out, "    h{number} [shape=point, style=invis];");
            }
            for (index, cube) in node.cubes.iter().enumerate().filter(|it| !it.1.is_empty()) {
                let shown = cube.iter().filter(|&&(it, truth)| truth || !is_single(&(it, true)));
                let label: Vec<String> = shown.map(|it| text(&predicates.literal(it))).collect();
                let holds =
                    |atom: &Formula| predicates.find(atom).is_some_and(|it| cube.contains(&it));
                let is_pinned = |it: &Literal| {
                    let bound = predicates.literal(it).as_bound();
                    bound.is_some_and(|(low, high)| {
                        low == predicates.v && holds(&high.relate(Op::Le, &low))
                    })
                };
                let lines =
                    if cube.iter().any(|it| is_single(it) || is_pinned(it)) { 1 } else { 2 };
                let _ = writeln!(
                    out,
                    "    h{number}_{index} [label={}, peripheries={lines}];",
                    quoted(&label)
                );
            }
            for step in
                self.successors(head).iter().filter(|_| !node.cubes.iter().all(Cube::is_empty))
            {
                let label = quoted(&[text(step)]);
                for (from, to) in self.edges(runner, node, step)? {
                    let _ =
                        writeln!(out, "    h{number}_{from} -> h{number}_{to} [label={label}];");
                }
            }
            out += "  }\n";
        }
        Ok(out + "}\n")
    }
}
