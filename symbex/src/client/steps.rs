//! Where the rules for statements call a client. Without one, each of these is a single test.

use silver::ir::What;
use silver::source::Span;
use smt::Term;

use super::scene::Scene;
use super::{Flow, Loop, Position, Step};
use crate::exec::Executor;
use crate::prover::{Result, Scopes, Stop};
use crate::rules::{Branch, State};

impl<'p> Executor<'_, 'p> {
    /// Takes a step, of which the client is told. Says `false` if the client stood in for it.
    pub(crate) fn step(
        &mut self,
        state: &mut State,
        step: Step<'p>,
        take: impl FnOnce(&mut Self, &mut State) -> Result,
    ) -> Result<bool> {
        if self.rules.link.is_none() {
            return take(self, state).map(|()| true);
        }
        let mut scene = self.rules.scene(state);
        let flow = self.rules.call_client(|link, at| link.client.before(at, &mut scene, step))?;
        let taken = flow == Some(Flow::Take);
        if taken {
            scene = self.take_step(scene, step, take)?;
        }
        self.rules.call_client(|link, at| link.client.after(at, &mut scene, step))?;
        *state = self.rules.resume(scene);
        Ok(taken)
    }

    fn take_step(
        &mut self,
        start: Scene,
        step: Step<'p>,
        take: impl FnOnce(&mut Self, &mut State) -> Result,
    ) -> Result<Scene> {
        self.rules.link.iter_mut().for_each(|link| link.steps.push((step, start.clone())));
        let mut state = self.rules.resume(start.clone());
        let result = take(self, &mut state);
        self.rules.link.iter_mut().for_each(|link| drop(link.steps.pop()));
        match result {
            Err(Stop::Abandon) => {
                state = self.rules.resume(start);
                self.rules.prover().assume(Term::FALSE);
            }
            other => other?,
        }
        let env = self.rules.env(&state, What::AssertFailed, Span::default());
        self.rules.report_obligations(env)?;
        Ok(self.rules.scene(&state))
    }

    /// The start of an arbitrary iteration of a loop, if the client supplies it.
    pub(crate) fn supplied_head(
        &mut self,
        state: &State,
        entered: Loop<'_, 'p>,
    ) -> Result<Option<State>> {
        if self.rules.link.is_none() {
            return Ok(None);
        }
        let scene = self.rules.scene(state);
        let head = self.rules.call_client(|link, at| link.client.loop_head(at, &scene, entered))?;
        Ok(head.flatten().map(|scene| self.rules.resume(scene)))
    }

    /// Whether the client, which may change the paths that meet, has them joined.
    pub(crate) fn client_joins(&mut self, paths: &mut Vec<Branch>) -> Result<bool> {
        if self.rules.link.is_none() || paths.len() < 2 {
            return Ok(true);
        }
        let mut scenes = self.scenes(std::mem::take(paths));
        let joins = self.rules.call_client(|link, at| link.client.joins(at, &mut scenes))?;
        paths.extend(scenes.into_iter().map(|Scene { state, path, .. }| Branch { state, path }));
        Ok(joins != Some(false))
    }

    /// Whether there is a client that wants all paths to take each statement in step.
    pub(crate) fn client_runs_in_step(&self) -> bool {
        self.rules.link.as_ref().is_some_and(|link| link.client.runs_in_step())
    }

    /// Lets such a client see and change all the paths at a position.
    pub(crate) fn show_together(
        &mut self,
        paths: &mut Vec<Branch>,
        position: Position<'_, 'p>,
    ) -> Result {
        if self.client_runs_in_step() && !paths.is_empty() {
            let mut scenes = self.scenes(std::mem::take(paths));
            self.rules.call_client(|link, at| link.client.together(at, &mut scenes, position))?;
            paths
                .extend(scenes.into_iter().map(|Scene { state, path, .. }| Branch { state, path }));
        }
        Ok(())
    }

    pub(super) fn scenes(&self, paths: Vec<Branch>) -> Vec<Scene> {
        let scene = |Branch { state, path }| Scene { path, ..self.rules.scene(&state) };
        paths.into_iter().map(scene).collect()
    }
}
