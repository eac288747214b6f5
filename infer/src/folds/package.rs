//! Folds and unfolds in the proof script of a `package`.
//!
//! The executor packages a wand once for each path, and the script must serve them all. So the
//! script is planned in a trial on the join of those paths, and then replayed on each.

use std::{ptr, slice};

use silver::ir::{Node, Stmt, Wand};
use smt::Term;
use symbex::client::Step;
use symbex::{Family, Holding, Scene};

use super::place::{Path, Point};
use super::planner::{Pass, Planned, Planner};

impl Pass<'_> {
    /// Whether the executor is in a proof script that is not being planned.
    pub fn is_replaying(&self) -> bool {
        self.packages.len() > self.planned_packages
    }
}

impl<'p> Planner<'_, 'p> {
    /// Plans the script of a `package` that the paths have come to.
    pub fn plan_script(&mut self, paths: &mut [Path], stmt: &'p Stmt, wand: &'p Wand) -> Planned {
        self.note_mentions(Node::Assertion(&wand.left), &[]);
        paths.iter_mut().for_each(|path| path.exits.clear());
        let Some(mut scene) = self.join(paths) else { return Ok(()) };
        self.pass.planned_packages += 1;
        self.at.run(&mut scene, slice::from_ref(stmt), self.pass)?;
        self.pass.planned_packages -= 1;
        self.pass.halt.take().map_or(Ok(()), Err)
    }

    /// Runs what has been planned for the place of a step.
    pub fn replay(&mut self, scene: &mut Scene, step: Step<'p>) -> Planned {
        let before = |stmt| Some(Point::Before(self.pass.written.get(&ptr::from_ref(stmt))?.1));
        let point = match step {
            Step::Statement(stmt) | Step::BlockEnd(silver::cfg::End::Before(stmt)) => before(stmt),
            Step::BlockEnd(end) => self.pass.point_at(end).map(|it| it.0),
            _ => None,
        };
        let steps = point.and_then(|point| self.pass.plan.statements.get(&point).cloned());
        self.run(scene, steps.unwrap_or_default())
    }

    /// The scene in which a script is planned, given the one with the wand's left side. What is
    /// outside is borrowed in advance, so that the search sees it. The exception is a field that
    /// the left side has too, if only inside an instance. Of that, no more can be borrowed than
    /// fits beside the left side's part, so the script unfolds the instance.
    pub fn start_script(&mut self, left: &Scene) -> Planned<Scene> {
        let is_field =
            |it: &Holding| !it.quantified && matches!(it.location.family, Family::Field(_));
        let outside = Vec::from_iter(left.outside());
        let outside = Vec::from_iter(outside.iter().flat_map(|it| it.chunks()).filter(is_field));
        let mut views = vec![left.clone()];
        for instance in self.instances(left)? {
            let mut opened = left.clone();
            self.open(&mut opened, instance)?;
            // A field of which the script can borrow a part has one value in both.
            for own in opened.holdings().chunks().filter(is_field) {
                for other in &outside {
                    let terms = self.at.terms();
                    let [some, more] = [own.amount, other.amount].map(|it| terms.positive(it));
                    if [some, more, terms.lt(own.amount, Term::WRITE)] == [Term::TRUE; 3]
                        && self.is_same(&opened, &own.location, &other.location)
                    {
                        let equal = self.at.terms().eq(own.value, other.value);
                        self.at.assume(&mut opened, equal);
                    }
                }
            }
            views.push(opened);
        }
        Ok(left.with_borrowed(|chunk| {
            views.iter().filter(|view| is_field(chunk) && !view.is_dead()).find_map(|view| {
                let own = self.at.held(view, &chunk.location);
                let room = self.at.terms().sub(Term::WRITE, own);
                let is_too_much = self.at.terms().lt(room, chunk.amount);
                self.at.knows(view, is_too_much).then(|| self.at.simplify(view, room))
            })
        }))
    }
}
