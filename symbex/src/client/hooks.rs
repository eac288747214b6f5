//! Where the rules call a client. Without one, each of these is a single test.

use silver::ir::{Access, Expr, Node, What};
use smt::{Args, Term};

use super::{
    Client, Flow, Handle, Lack, Location, Loop, Position, Purpose, Remedy, Scene, Solved, Step,
    Visit,
};
use crate::heap::{Demand, Heap, Need, Request, guarded, is_some};
use crate::state::{Branch, Env, Rigour, State};
use crate::verifier::{Executor, Stop, Walk};

/// A client, and what is under way in its run.
pub struct Link<'a, 'p> {
    client: &'a mut dyn Client<'p>,
    steps: Vec<(Step<'p>, Scene)>,
    nodes: Vec<(Node<'p>, Scene)>,
}

impl<'a, 'p> Link<'a, 'p> {
    pub fn new(client: &'a mut dyn Client<'p>) -> Self {
        Link { client, steps: Vec::new(), nodes: Vec::new() }
    }

    pub(super) fn grantor(&mut self) -> Option<&mut dyn super::Grantor<'p>> {
        self.client.grantor()
    }
}

impl<'p> Executor<'_, 'p> {
    /// A state, with the path condition and the surroundings in hand.
    pub(crate) fn scene(&self, state: &State) -> Scene {
        let (path, around) = (self.path.clone(), self.around.clone());
        Scene { state: state.clone(), path, around, lenient: self.attempt.lenient }
    }

    pub(crate) fn scene_of(&self, env: Env) -> Scene {
        let (store, heap, olds) = (env.store.clone(), env.heap.clone(), env.olds.clone());
        let state = State { store, heap, olds, ..State::default() };
        Scene { lenient: env.lenient, ..self.scene(&state) }
    }

    /// Goes on from a scene, and gives its state.
    pub(crate) fn resume(&mut self, scene: Scene) -> State {
        (*self.path, *self.around) = (scene.path, scene.around);
        scene.state
    }

    /// Calls the client, if there is one. Whatever it tries, the path stays as it was.
    pub(super) fn call_client<T>(
        &mut self,
        call: impl FnOnce(&mut Link<'_, 'p>, &mut Handle<'_, 'p>) -> Solved<T>,
    ) -> Walk<Option<T>> {
        let Some(mut link) = self.link.take() else { return Ok(None) };
        let here = self.scene(&State::default());
        let result = call(&mut link, &mut Handle(self.linked_to(None)));
        self.resume(here);
        self.link = Some(link);
        Ok(Some(result?))
    }

    /// Takes a step, of which the client is told. Says `false` if the client stood in for it.
    pub(crate) fn step(
        &mut self,
        state: &mut State,
        step: Step<'p>,
        mut take: impl FnMut(&mut Self, &mut State) -> Walk,
    ) -> Walk<bool> {
        if self.link.is_none() {
            return take(self, state).map(|()| true);
        }
        let mut scene = self.scene(state);
        let flow = self.call_client(|link, at| link.client.before(at, &mut scene, step))?;
        let taken = flow == Some(Flow::Take);
        if taken {
            scene = self.take_until_mended(scene, step, take)?;
        }
        self.call_client(|link, at| link.client.after(at, &mut scene, step))?;
        *state = self.resume(scene);
        Ok(taken)
    }

    fn take_until_mended(
        &mut self,
        mut start: Scene,
        step: Step<'p>,
        mut take: impl FnMut(&mut Self, &mut State) -> Walk,
    ) -> Walk<Scene> {
        let (failures, induction) = (self.attempt.failures.len(), self.attempt.induction);
        loop {
            let Some(link) = &mut self.link else { return Ok(start) };
            let depth = link.steps.len();
            link.steps.push((step, start.clone()));
            let mut state = self.resume(start);
            let result = take(self, &mut state);
            if let Some(link) = &mut self.link {
                link.steps.truncate(depth);
            }
            match result {
                Err(Stop::Retry(index, mended)) if index == depth => start = *mended,
                other => {
                    other?;
                    self.report_obligations(self.env(
                        &state,
                        What::AssertFailed,
                        Default::default(),
                    ))?;
                    return Ok(self.scene(&state));
                }
            }
            self.attempt.failures.truncate(failures);
            self.attempt.induction = induction;
        }
    }

    /// Applies a rule to an expression or an assertion, inside the client's `unfolding`s.
    #[inline(always)]
    pub(crate) fn visit<T>(
        &mut self,
        env: Env,
        node: Node<'p>,
        rule: impl FnOnce(&mut Self, Env) -> Walk<T>,
    ) -> Walk<T> {
        if self.link.is_none() { rule(self, env) } else { self.visit_for_client(env, node, rule) }
    }

    #[inline(never)]
    fn visit_for_client<T>(
        &mut self,
        env: Env,
        node: Node<'p>,
        rule: impl FnOnce(&mut Self, Env) -> Walk<T>,
    ) -> Walk<T> {
        if let Node::Expr(_) = node {
            self.report_visit(env, Visit::Begins(node))?;
        }
        let Some(mut link) = self.link.take() else { return rule(self, env) };
        let (depth, mut unfoldings) = (link.nodes.len(), Vec::<&Access>::new());
        // Several rules can apply to one expression, the last of which evaluates it.
        let is_new = |expr: &Expr| !matches!(link.nodes.last(), Some((Node::Expr(last), _)) if std::ptr::eq(*last, expr));
        if link.client.mends_permissions() && !matches!(node, Node::Expr(expr) if !is_new(expr)) {
            link.nodes.push((node, self.scene_of(env)));
            if let Node::Expr(expr) = node {
                unfoldings = link.client.unfoldings(expr);
            }
        }
        link.grantor().into_iter().for_each(|it| it.enters(node));
        self.link = Some(link);
        let mut heap = env.heap.clone();
        let unfolded = unfoldings.iter().try_for_each(|access| {
            let before = heap.clone();
            let removal = env.removal_in_passing();
            self.unfold(env.in_heap(&before), &mut heap, access, removal).map(drop)
        });
        let inner = if unfoldings.is_empty() { env } else { env.in_heap(&heap) };
        let result = unfolded.and_then(|()| rule(self, inner));
        if let Some(link) = &mut self.link {
            link.nodes.truncate(depth);
            link.grantor().into_iter().for_each(|it| it.leaves(node));
        }
        self.report_obligations(inner)?;
        result
    }

    /// Tells a client that follows evaluation where it has got to. Axioms and triggers are left out.
    #[inline(always)]
    pub(crate) fn report_visit(&mut self, env: Env, visit: Visit<'p>) -> Walk {
        if self.link.as_ref().is_some_and(|it| it.client.follows_evaluation())
            && env.rigour < Rigour::Blind
        {
            self.report_obligations(env)?;
            let scene = self.scene_of(env);
            self.call_client(|link, at| link.client.visit(at, &scene, visit))?;
        }
        Ok(())
    }

    /// Hands the client the obligations that have been taken for granted since the last call.
    fn report_obligations(&mut self, env: Env) -> Walk {
        if self.around.defining.is_some() {
            // Axioms are made in the middle of a query, where the client must not ask its own.
            return Ok(());
        }
        for obligation in self.attempt.granted.as_mut().map(std::mem::take).unwrap_or_default() {
            let scene = Scene { path: obligation.path.clone(), ..self.scene_of(env) };
            self.call_client(|link, at| link.client.obligation(at, &scene, obligation))?;
        }
        Ok(())
    }

    /// Whether a client grants every permission.
    pub(crate) fn is_granted(&mut self) -> bool {
        self.link.as_mut().is_some_and(|link| link.grantor().is_some())
    }

    fn is_mended_by_client(&self, env: Env) -> bool {
        let mends = |link: &Link| !link.steps.is_empty() && link.client.mends_permissions();
        self.link.as_ref().is_some_and(mends) && env.checks() && !self.is_dead()
    }

    /// Whether a field access is passed over, because the client ignores a lack of permission.
    pub(crate) fn ignores_access(&mut self, env: Env, request: Request) -> Walk<bool> {
        let purpose = if request.need == Need::Some { Purpose::Read } else { Purpose::Write };
        Ok(self.is_mended_by_client(env)
            && self.report_lack(env, env.heap, request, purpose, &[])?)
    }

    /// Whether a removal is passed over, because the client ignores a lack of permission.
    pub(crate) fn ignores_demand(&mut self, env: Env, heap: &Heap, demand: Demand) -> Walk<bool> {
        if !self.is_mended_by_client(env) {
            return Ok(false);
        }
        let Demand { region, span, .. } = demand;
        let (mut condition, amount) = guarded(self.terms, region.amount);
        let mut need = Need::Exactly(amount);
        if demand.wildcard {
            (condition, need) = (is_some(self.terms, region.amount), Need::Some);
        }
        let request = Request { family: region.family, args: &region.extent.args, need, span };
        let within_reach = self.within_reach(heap, region.family);
        let wanted = self.terms.and(&[region.facts, condition]);
        let offer = |this: &mut Self| {
            this.aside(wanted, |this| {
                this.report_lack(env, &within_reach, request, Purpose::Exhale, &region.vars)
            })
        };
        Ok(self.with_bound(&region.vars, offer)?.0.0)
    }

    fn report_lack(
        &mut self,
        env: Env,
        heap: &Heap,
        request: Request,
        purpose: Purpose,
        vars: &[Term],
    ) -> Walk<bool> {
        let Request { family, args, need, span } = request;
        if self.is_dead() || self.seems_enough(env, heap, request)? {
            return Ok(false);
        }
        let (location, vars) = (Location { family, args: args.into() }, Args::from_slice(vars));
        let (held, scene) =
            (self.amount_held(heap, family, args), self.scene_of(env.in_heap(heap)));
        let amount = match need {
            Need::Exactly(amount) => Some(amount),
            Need::Some => None,
        };
        let remedy = self.call_client(|Link { client, steps, nodes }, at| {
            client.lacks(
                at,
                &Lack { location, amount, held, purpose, vars, span, scene, steps, nodes },
            )
        })?;
        match remedy {
            Some(Remedy::Retry(index, scene)) => Err(Stop::Retry(index, scene)),
            Some(Remedy::Ignore) => Ok(true),
            Some(Remedy::Fail) | None => Ok(false),
        }
    }

    /// The start of an arbitrary iteration of a loop, if the client supplies it.
    pub(crate) fn supplied_head(
        &mut self,
        state: &State,
        entered: Loop<'_, 'p>,
    ) -> Walk<Option<State>> {
        if self.link.is_none() {
            return Ok(None);
        }
        let scene = self.scene(state);
        let head = self.call_client(|link, at| link.client.loop_head(at, &scene, entered))?;
        Ok(head.flatten().map(|scene| self.resume(scene)))
    }

    /// Whether the client, which may change the paths that meet, has them joined.
    pub(crate) fn client_joins(&mut self, paths: &mut Vec<Branch>) -> Walk<bool> {
        if self.link.is_none() || paths.len() < 2 {
            return Ok(true);
        }
        let mut scenes = self.scenes(std::mem::take(paths));
        let joins = self.call_client(|link, at| link.client.joins(at, &mut scenes))?;
        paths.extend(scenes.into_iter().map(|Scene { state, path, .. }| Branch { state, path }));
        Ok(joins != Some(false))
    }

    /// Whether there is a client that wants all paths to take each statement in step.
    pub(crate) fn client_runs_in_step(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.client.runs_in_step())
    }

    /// Lets such a client see and change all the paths at a position.
    pub(crate) fn show_together(
        &mut self,
        paths: &mut Vec<Branch>,
        position: Position<'_, 'p>,
    ) -> Walk {
        if self.client_runs_in_step() && !paths.is_empty() {
            let mut scenes = self.scenes(std::mem::take(paths));
            self.call_client(|link, at| link.client.together(at, &mut scenes, position))?;
            paths
                .extend(scenes.into_iter().map(|Scene { state, path, .. }| Branch { state, path }));
        }
        Ok(())
    }

    pub(crate) fn scenes(&self, paths: Vec<Branch>) -> Vec<Scene> {
        paths
            .into_iter()
            .map(|Branch { state, path }| Scene { path, ..self.scene(&state) })
            .collect()
    }
}
