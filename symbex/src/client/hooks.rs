//! Where the rules for expressions and assertions call a client. Without one, each is a single test.

use prelude::amounts::{guarded, is_some};
use silver::ir::{Access, Expr, Node};
use smt::{Args, Term};

use super::handle::Handle;
use super::scene::{Location, Scene};
use super::{Client, Lack, Remedy, Solved, Step, Visit};
use crate::heap::{Heap, Need, Request, ToRemove};
use crate::prover::{Checks, Result, Scope, Scopes, Stop};
use crate::rules::{Env, Rules, State};

/// A client, and what is under way in its run.
pub struct Link<'a, 'p> {
    pub(super) client: &'a mut dyn Client<'p>,
    pub(super) steps: Vec<(Step<'p>, Scene)>,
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

impl<'p> Rules<'_, 'p> {
    /// A state, with the path condition and the surroundings in hand.
    pub(crate) fn scene(&self, state: &State) -> Scene {
        let (path, around) = (self.proof.path().clone(), self.around.clone());
        let scope = Scope { bound: self.proof.bound().into(), defining: self.proof.defining() };
        let packages = self.heap_context.packages().to_vec();
        Scene { state: state.clone(), path, scope, packages, around, lenient: self.attempt.lenient }
    }

    /// The same for the variables and the heap that an expression is read in.
    pub(super) fn scene_of(&self, env: Env) -> Scene {
        let (store, heap, olds) = (env.store.clone(), env.heap.clone(), env.olds.clone());
        let state = State { store, heap, olds, ..State::default() };
        Scene { lenient: env.lenient, ..self.scene(&state) }
    }

    /// Goes on from a scene, and gives its state.
    pub(crate) fn resume(&mut self, scene: Scene) -> State {
        self.proof.set_path(scene.path);
        self.proof.set_scope(scene.scope);
        self.heap_context.set_packages(scene.packages);
        *self.around = scene.around;
        scene.state
    }

    /// Calls the client, if there is one. Whatever it tries, the path stays as it was.
    pub(super) fn call_client<T>(
        &mut self,
        call: impl FnOnce(&mut Link<'_, 'p>, &mut Handle<'_, 'p>) -> Solved<T>,
    ) -> Result<Option<T>> {
        let Some(mut link) = self.link.take() else { return Ok(None) };
        let here = self.scene(&State::default());
        let result = call(&mut link, &mut Handle(self.linked_to(None)));
        self.resume(here);
        self.link = Some(link);
        Ok(Some(result?))
    }

    /// Applies a rule to an expression or an assertion, inside the client's `unfolding`s.
    #[inline(always)]
    pub(crate) fn visit<T>(
        &mut self,
        env: Env,
        node: Node<'p>,
        rule: impl FnOnce(&mut Self, Env) -> Result<T>,
    ) -> Result<T> {
        if self.link.is_none() { rule(self, env) } else { self.visit_for_client(env, node, rule) }
    }

    #[inline(never)]
    fn visit_for_client<T>(
        &mut self,
        env: Env,
        node: Node<'p>,
        rule: impl FnOnce(&mut Self, Env) -> Result<T>,
    ) -> Result<T> {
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
    pub(crate) fn report_visit(&mut self, env: Env, visit: Visit<'p>) -> Result {
        if self.link.as_ref().is_some_and(|it| it.client.follows_evaluation())
            && env.checks < Checks::NoSolver
        {
            self.report_obligations(env)?;
            let scene = self.scene_of(env);
            self.call_client(|link, at| link.client.visit(at, &scene, visit))?;
        }
        Ok(())
    }

    /// Hands the client the obligations that have been taken for granted since the last call.
    pub(crate) fn report_obligations(&mut self, env: Env) -> Result {
        if self.link.is_none() || self.proof.defining().is_some() {
            return Ok(());
        }
        for obligation in self.proof.take_unchecked() {
            let (path, scope) = (obligation.path.clone(), obligation.scope.clone());
            let scene = Scene { path, scope, ..self.scene_of(env) };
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
        self.link.as_ref().is_some_and(mends) && env.is_checked() && !self.proof.is_dead()
    }

    /// Whether a field access is passed over, because the client ignores a lack of permission.
    pub(crate) fn ignores_access(&mut self, env: Env, request: Request) -> Result<bool> {
        Ok(self.is_mended_by_client(env) && self.report_lack(env, env.heap, request, &[])?)
    }

    /// Whether a removal is passed over, because the client ignores a lack of permission.
    pub(crate) fn ignores_removal(
        &mut self,
        env: Env,
        heap: &Heap,
        removed: ToRemove,
    ) -> Result<bool> {
        if !self.is_mended_by_client(env) {
            return Ok(false);
        }
        let ToRemove { region, span, .. } = removed;
        let (mut condition, amount) = guarded(self.terms, region.amount);
        let mut need = Need::Exactly(amount);
        if removed.wildcard {
            (condition, need) = (is_some(self.terms, region.amount), Need::Some);
        }
        let request = Request { family: region.family, args: &region.extent.args, need, span };
        let within_reach = self.heaps().within_reach(heap, region.family);
        let wanted = self.terms.and(&[region.facts, condition]);
        let offer = |this: &mut Self| {
            this.aside(wanted, |this| this.report_lack(env, &within_reach, request, &region.vars))
        };
        Ok(self.with_bound(&region.vars, offer)?.0.0)
    }

    fn report_lack(
        &mut self,
        env: Env,
        heap: &Heap,
        request: Request,

        vars: &[Term],
    ) -> Result<bool> {
        let Request { family, args, need, span } = request;
        if self.proof.is_dead() || self.heaps().seems_enough(env.mode(), heap, request)? {
            return Ok(false);
        }
        let (location, vars) = (Location { family, args: args.into() }, Args::from_slice(vars));
        let scene = self.scene_of(env.in_heap(heap));
        let amount = match need {
            Need::Exactly(amount) => Some(amount),
            Need::Some => None,
        };
        let remedy = self.call_client(|Link { client, steps, nodes }, at| {
            let lack = Lack { location, amount, vars, span, scene, steps, nodes };
            client.lacks(at, &lack)
        })?;
        match remedy {
            Some(Remedy::Abandon) => Err(Stop::Abandon),
            Some(Remedy::Ignore) => Ok(true),
            Some(Remedy::Fail) | None => Ok(false),
        }
    }
}
