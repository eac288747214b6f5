//! The client that follows the second run of a member.

use silver::ir::Member;
use smt::solver::Solver;
use symbex::client::{Client, Driver, Flow, Handle, Scene, Solved, Step, Visit};
use symbex::{Failure, Obligation, Options};

use crate::history::History;
use crate::text::MemberText;
use crate::trace::Nearest;
use crate::view::View;
use crate::{Explanation, Subject, failure};

/// Watches a run, and changes nothing in it.
pub struct Replay<'p> {
    options: &'p Options,
    pub text: MemberText<'p>,
    pub history: History<'p>,
    pub explained: Vec<(Failure, Explanation)>,
    /// The search for the state at a place, if that is asked for.
    pub nearest: Option<Nearest<'p>>,
}

impl<'p> Replay<'p> {
    pub fn new(Subject { program, sources, options }: Subject<'p>, member: Member) -> Self {
        let text = MemberText { program, sources, member };
        Replay { options, text, history: History::default(), explained: Vec::new(), nearest: None }
    }

    /// Runs the member, explains these failures on the way, and then calls `finish`.
    pub fn run<T>(
        self,
        solver: &mut Solver,
        failures: &[Failure],
        finish: impl for<'q> FnOnce(Handle<'_, 'q>, Replay<'q>) -> T,
    ) -> Solved<T> {
        let options = Options { smoke: false, profile: false, ..self.options.clone() };
        let MemberText { program, member, .. } = self.text;
        let (mut driver, mut replay) = (Driver::new(program, solver, &options), self);
        // This arithmetic is slower to prove with, but its models of products are real ones.
        driver.handle().solver_option("smt.arith.solver", 6);
        driver.recheck(member, failures, &mut replay)?;
        replay.history.fetch_inversions(&mut driver.handle());
        Ok(finish(driver.handle(), replay))
    }
}

impl<'p> Client<'p> for Replay<'p> {
    fn before(&mut self, _: &mut Handle, scene: &mut Scene, step: Step<'p>) -> Solved<Flow> {
        self.history.before(self.text.member, scene, step);
        self.nearest.iter_mut().for_each(|it| it.before(&self.history, scene, step));
        Ok(Flow::Take)
    }

    fn after(&mut self, at: &mut Handle, scene: &mut Scene, step: Step<'p>) -> Solved {
        self.history.after(at, scene, step);
        self.nearest.iter_mut().for_each(|it| it.after(&self.history, scene, step));
        Ok(())
    }

    fn follows_evaluation(&self) -> bool {
        true
    }

    fn visit(&mut self, at: &mut Handle, scene: &Scene, visit: Visit<'p>) -> Solved {
        self.history.visit(at, scene, visit);
        self.nearest.iter_mut().for_each(|it| it.visit(&self.history, scene, visit));
        Ok(())
    }

    fn obligation(&mut self, at: &mut Handle<'_, 'p>, scene: &Scene, it: Obligation) -> Solved {
        if !it.failed {
            return Ok(());
        }
        let wanted = at.wanted();
        self.history.fetch_inversions(at);
        let mut view = View::new(at.reborrow(), scene, &self.history, self.text);
        let explanation = failure::explain(&mut view, &it.failure, it.goal, wanted)?;
        self.explained.push((it.failure, explanation));
        Ok(())
    }
}
