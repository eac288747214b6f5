//! Draws Boolean heaps as shape graphs, in Graphviz's language.

use std::fmt::Write;

use silver::ir::{Op, Type};

use super::domain::{Cube, Literal, cubes};
use super::post::{Question, Transition};
use super::{Analysis, Node};
use crate::invariants::formula::{Formula, Head, Law};
use crate::invariants::spell::Speller;
use crate::invariants::walk::{Search, Walker};
use crate::macros::Macros;

fn quoted(lines: &[String]) -> String {
    let escape = |line: &String| line.replace('\\', "\\\\").replace('"', "\\\"");
    format!("\"{}\"", lines.iter().map(escape).collect::<Vec<_>>().join("\\n"))
}

impl<'p> Analysis<'_, 'p> {
    /// The steps from `v` to another object: its reference fields, or to the next index.
    fn successors(&self, site: usize) -> Vec<Formula> {
        let (v, outline) = (&self.predicates.v, self.surveys[site].outline);
        if v.is_int() {
            return vec![v.plus(1)];
        }
        let own = outline.reader.clauses(outline.own_clauses(site));
        let accesses = own.iter().map(|it| Law::of(&outline.canonical(&it.0)).body);
        let locations =
            accesses.filter(|it| *it.head() == Head::Acc).map(|it| it.args()[0].clone());
        locations.filter(|it| *it.ty() == Type::Ref && it.args()[0] == *v).collect()
    }

    /// The pairs of a node's abstract objects such that a step may lead from one to the other.
    fn edges(
        &self,
        walker: &mut Walker<'p>,
        node: &Node,
        step: &Formula,
    ) -> Search<Vec<(usize, usize)>> {
        let Some(head) = &self.base.heads[node.site] else { return Ok(Vec::new()) };
        let objects = [vec![step.clone()], self.named_objects(Some(node.site), &[])].concat();
        let mut rest = Transition::new(walker, &self.predicates, [head, head], &objects)?;
        rest.extend(walker, &self.predicates)?;
        let (here, there, terms) = (&rest.pre[0], &rest.pre[1], walker.explorer.terms());
        let count = node.cubes.len();
        let pairs: Vec<_> =
            (0..count).flat_map(|from| (0..count).map(move |to| (from, to))).collect();
        let question = |&(from, to): &(usize, usize)| {
            let target = there.cube(terms, &node.cubes[to]);
            let possible = terms.and(&[here.inside, there.inside, target]);
            Question { cube: node.cubes[from].clone(), goal: terms.not(possible) }
        };
        let questions: Vec<_> = pairs.iter().map(question).collect();
        let excluded = rest.from(walker, &self.predicates, &node.heap).ask(&questions)?;
        Ok(pairs.into_iter().zip(excluded).filter(|it| !it.1).map(|it| it.0).collect())
    }

    /// One graph for a loop, with a box for each Boolean heap.
    pub fn draw(&self, walker: &mut Walker<'p>, site: usize, title: &str) -> Search<String> {
        let (outline, predicates) = (walker.outline, &self.predicates);
        let (mut speller, macros) = (Speller::new(outline), Macros::of(outline.draft));
        let name = predicates.v.as_var().map(|var| speller.bind(var)).unwrap_or_default();
        let mut text = |formula: &Formula| {
            speller.expr(formula).map_or_else(String::new, |mut expr| {
                macros.refold(&mut expr);
                expr.to_string()
            })
        };
        let mut heading = vec![title.to_owned()];
        if !predicates.universe.is(false) {
            heading.push(format!("for each {name} with {}", text(&predicates.universe)));
        }
        let mut out =
            format!("digraph {} {{\n  label={};\n", quoted(&heading[..1]), quoted(&heading));
        out += "  labelloc=t;\n  rankdir=LR;\n  node [shape=box, style=rounded];\n";
        let is_single = |&(index, truth): &Literal| {
            let it = &predicates.list[index];
            truth && it.op() == Some(Op::Eq) && it.args().contains(&predicates.v)
        };
        for (number, node) in self.at(site).enumerate() {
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
                self.successors(site).iter().filter(|_| !node.cubes.iter().all(Cube::is_empty))
            {
                let label = quoted(&[text(step)]);
                for (from, to) in self.edges(walker, node, step)? {
                    let _ =
                        writeln!(out, "    h{number}_{from} -> h{number}_{to} [label={label}];");
                }
            }
            out += "  }\n";
        }
        Ok(out + "}\n")
    }
}
